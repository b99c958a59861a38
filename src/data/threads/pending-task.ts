// The caller's side of one task: builds the message for the threads, and collects their results.
import { BoundedMap } from '../../serialize/bounded-map.js';
import type { Codec, Packet } from '../../serialize/contract.js';
import type { CapturedCall } from '../../serialize/functions/capture-call.js';
import { plainCodec } from '../../serialize/values/codec.js';
import { encodeOrThrow } from '../../serialize/values/encode-or-throw.js';
import { copyRun, type Values } from '../element-types.js';
import type {
  Block,
  ComputeTask,
  Operand,
  Piece,
  Task,
  TaskCall,
  TaskFault,
  TaskRequest,
  Transfer,
} from '../engine/store.js';
import type {
  CallMessage,
  FunctionCode,
  OperandData,
  SharedBlock,
  TaskMessage,
  TaskReport,
} from './messages.js';

const COPIES = 'data/shared-memory/copy-kernels';
/** Longer transfers are cut up, so that threads share them. */
const TRANSFER_ELEMENTS = 2 ** 17;

const functionIds = new BoundedMap<number>(256);
let lastFunctionId = 0;

/** The `FunctionCode.id` of a capture with this signature. */
export function functionIdOf(signature: string | undefined): number {
  if (signature === undefined) return 0;
  if (!functionIds.has(signature)) functionIds.set(signature, ++lastFunctionId);
  return functionIds.get(signature)!;
}

const isObjects = (blocks: readonly Block[] | undefined): boolean => blocks?.[0]?.type === 'object';

/** Whether the task works on elements that only the caller holds. */
export function needsObjects(task: Task): boolean {
  if (task.kind === 'scatter') return isObjects(task.from);
  if (task.kind === 'exchange')
    return task.transfers.some(({ from, to }) => from.type === 'object' || to.type === 'object');
  return (
    task.operands.some(({ blocks }) => isObjects(blocks)) ||
    task.calls.some(({ views }) => views.some((view) => view.blocks().some(isObjects)))
  );
}

/** The positions of the operands whose numbers the task changes in place. */
export function updatedOperands(task: Task): number[] {
  if (task.kind !== 'compute') return [];
  return task.operands.flatMap(({ blocks, access }, at) =>
    access === 'update' && !isObjects(blocks) ? at : [],
  );
}

/** Whether running the task again, after part of it has run, gives the same result. */
export function isRepeatable(task: Task): boolean {
  return updatedOperands(task).length === 0;
}

function splitTransfer(transfer: Transfer): Transfer[] {
  const { rows, cols, fromAt, toAt, fromStride, toStride, repeat } = transfer;
  if (rows * cols <= TRANSFER_ELEMENTS) return [transfer];
  const half = (rows > 1 ? rows : cols) >> 1;
  const halves =
    rows > 1
      ? [
          { rows: half },
          { rows: rows - half, fromAt: fromAt + half * fromStride, toAt: toAt + half * toStride },
        ]
      : [
          { cols: half },
          { cols: cols - half, fromAt: fromAt + (repeat ? 0 : half), toAt: toAt + half },
        ];
  return halves.flatMap((change) => splitTransfer({ ...transfer, ...change }));
}

function operandDataOf(
  { blocks, access }: Operand,
  pieces: readonly Piece[],
  codec: Codec,
): OperandData {
  const shared = blocks as readonly SharedBlock[];
  if (!isObjects(blocks)) return shared;
  const encode = (values: Values): Packet => encodeOrThrow(codec, values as unknown[]).packet;
  const slice = ({ part, from, to }: Piece): Values =>
    shared[shared.length === 1 ? 0 : part].values.slice(from, to);
  let packets: Packet[] = [];
  if (access === 'lookup') packets = shared.map(({ values }) => encode(values));
  else if (access !== 'write') packets = pieces.map((piece) => encode(slice(piece)));
  return { access, lengths: blocks.map(({ length }) => length), packets };
}

export class PendingTask {
  readonly message: TaskMessage;
  readonly faults: TaskFault[] = [];
  readonly results: unknown[] = [];
  readonly #task: Task;
  readonly #calls: readonly TaskCall[];

  constructor(
    { task, skipped, wantsResults }: Omit<TaskRequest, 'scope'>,
    isLong: boolean,
    codeOf: (captured: CapturedCall) => FunctionCode,
  ) {
    this.#task = task;
    this.#calls = task.kind === 'compute' ? task.calls : [];
    const base = { operands: [], calls: [], skipped, wantsResults, isLong };
    if (task.kind === 'scatter') {
      this.message = { kernel: `${COPIES}#scatter`, params: task, pieces: task.pieces, ...base };
    } else if (task.kind === 'exchange') {
      const params = task.transfers.flatMap(splitTransfer);
      const pieces = params.map((_, at) => ({ part: 0, from: at, to: at + 1 }));
      this.message = { kernel: `${COPIES}#exchange`, params, pieces, ...base };
    } else {
      const { kernel, params, pieces, operands } = task;
      const parts = Math.max(...operands.map(({ blocks }) => blocks.length));
      const calls = task.calls.map(({ captured, views, args }, rank): CallMessage => ({
        code: codeOf(captured),
        step: task.callSteps?.[rank] ?? 0,
        args,
        views: views.map(({ whole, blocks, ...view }) => {
          const lists = blocks();
          const isLocal =
            !view.writable && (whole || lists.every(({ length }) => length === parts));
          const dataOf = (blocks: readonly Block[]): OperandData =>
            operandDataOf({ blocks, access: 'lookup' }, pieces, captured.codec);
          return { blocks: isLocal ? lists.map(dataOf) : undefined, ...view };
        }),
      }));
      const data = operands.map((operand) => operandDataOf(operand, pieces, this.#codec(0)));
      this.message = {
        kernel,
        params,
        pieces,
        operands: data,
        calls,
        skipped,
        wantsResults,
        isLong,
      };
    }
  }

  /** The message without its first pieces. Pass the same `offset` to `collect`. */
  rest(offset: number): TaskMessage {
    const { pieces, operands } = this.message;
    const later = (operand: OperandData): OperandData =>
      'packets' in operand && operand.access !== 'lookup'
        ? { ...operand, packets: operand.packets.slice(offset) }
        : operand;
    return { ...this.message, pieces: pieces.slice(offset), operands: operands.map(later) };
  }

  collect({ results, objects, faults }: TaskReport, offset: number): void {
    const calls = this.#calls.length;
    for (const [at, result] of results) {
      const isEncoded = calls > 0 && typeof result === 'object';
      this.results[offset + at] = isEncoded
        ? this.#codec(calls - 1).decode((result as Packet[])[0])[0]
        : result;
    }
    for (const [at, operand, packet] of objects) {
      const { part, from, to } = this.message.pieces[offset + at];
      const { blocks } = (this.#task as ComputeTask).operands[operand];
      const { values } = blocks[part] as SharedBlock;
      copyRun(this.#codec(0).decode(packet), 0, values, from, to - from);
    }
    for (const { step, index, call, thrown } of faults)
      this.faults.push({ step, index, thrown: this.#codec(call).decodeThrown(thrown) });
  }

  #codec(call: number): Codec {
    return this.#calls[call]?.captured.codec ?? plainCodec;
  }
}
