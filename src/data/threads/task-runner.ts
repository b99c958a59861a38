// Runs the pieces of one task on one thread: revives its functions, and calls its kernel.
import { loadExport } from '../../modules.js';
import type { Codec, Revived } from '../../serialize/contract.js';
import { applications } from '../../serialize/functions/curry.js';
import { plainCodec } from '../../serialize/values/codec.js';
import { encodeOrThrow } from '../../serialize/values/encode-or-throw.js';
import { copyRun, type Values } from '../element-types.js';
import type { Callee, Kernel, Viewer } from '../engine/kernel-interface.js';
import { viewerFor, type FunctionReviver } from './function-reviver.js';
import type {
  EncodedObjects,
  OperandData,
  TaskMessage,
  TaskReport,
  ViewMessage,
} from './messages.js';

export class TaskRunner {
  readonly #task: TaskMessage;
  /** By call, with a hole for one that could not be revived. */
  readonly #revived: Revived[] = [];
  readonly #viewers: { viewer: Viewer<unknown>; view: ViewMessage; call: number }[] = [];
  readonly #objects = new Map<EncodedObjects, Values[]>();
  readonly #run: ReturnType<Kernel<unknown, unknown>> | undefined;
  #report: TaskReport | undefined;
  #part = -1;
  #data: Values[] = [];

  constructor(task: TaskMessage, functions: FunctionReviver) {
    this.#task = task;
    try {
      const callees = task.calls.map((_, rank) => this.#calleeOrThrower(rank, functions));
      this.#run = (loadExport(task.kernel) as Kernel<unknown, unknown>)(task.params, {
        callees,
        skipped: task.skipped,
        fail: (thrown, step, index) => this.#fail(thrown, step, index),
      });
    } catch (thrown) {
      this.#fail(thrown);
    }
  }

  /** Whether there is a fault to report. */
  get hasFailed(): boolean {
    return (this.#report?.faults.length ?? 0) > 0;
  }

  /** Runs one piece. It never throws: faults go in the report. */
  runPiece(at: number): void {
    if (!this.#run) return;
    const { pieces, operands, wantsResults } = this.#task;
    const piece = pieces[at];
    try {
      if (piece.part !== this.#part) this.#selectPartition(piece.part);
      if (this.#objects.size > 0) this.#decodeObjects(at);
      const result = this.#run(piece, this.#data);
      if (wantsResults) this.#recordResult(at, result);
      for (let operand = 0; this.#objects.size > 0 && operand < operands.length; operand++) {
        const { access } = operands[operand] as Partial<EncodedObjects>;
        if (access !== 'write' && access !== 'update') continue;
        const objects = this.#data[operand].slice(piece.from, piece.to) as unknown[];
        const { packet } = encodeOrThrow(this.#codec(0), objects);
        this.#currentReport().objects.push([at, operand, packet]);
      }
    } catch (thrown) {
      this.#fail(thrown);
    }
  }

  /** Ends a sequence of pieces, and gives their report if there is anything in it. */
  takeReport(): TaskReport | undefined {
    this.#revived.forEach((revived, rank) => {
      const { code, step } = this.#task.calls[rank];
      const write = code.needsAudit ? revived.findWrite() : undefined;
      if (write) this.#fail(write, step);
    });
    // Views outlive the task, and must not keep its memory alive.
    for (const { viewer, view } of this.#viewers) viewer.show(view.config, 0, undefined, false);
    this.#part = -1;
    const report = this.#report;
    this.#report = undefined;
    return report;
  }

  /** The result is that of the last call, so the steps before it are not to blame for it. */
  #recordResult(at: number, result: unknown): void {
    const { calls } = this.#task;
    const isEncoded = typeof result === 'object' && calls.length > 0;
    try {
      const codec = this.#codec(calls.length - 1);
      const sent = isEncoded ? [encodeOrThrow(codec, [result]).packet] : result;
      this.#currentReport().results.push([at, sent]);
    } catch (thrown) {
      this.#fail(thrown, calls.at(-1)!.step);
    }
  }

  /** Among fused steps, a function that cannot be revived fails its own step, as if it had thrown. */
  #calleeOrThrower(rank: number, functions: FunctionReviver): Callee {
    const { calls } = this.#task;
    try {
      return this.#callee(rank, functions);
    } catch (thrown) {
      if (calls.every(({ step }) => step === 0)) throw thrown;
      this.#fail(thrown, calls[rank].step);
      const fn = (): never => {
        throw thrown;
      };
      return { fn, args: [] };
    }
  }

  #callee(rank: number, functions: FunctionReviver): Callee {
    const call = this.#task.calls[rank];
    const { revived, viewers } = functions.revive(call, rank, this.#task.isLong);
    this.#revived[rank] = revived;
    const views = call.views.map((view, index) => {
      const viewer = viewers[index] ?? viewerFor(view);
      this.#viewers.push({ viewer, view, call: rank });
      return viewer.view;
    });
    const [fn] = revived.functions;
    const args = call.args.map((arg) => (Array.isArray(arg) ? views[arg[0]] : arg));
    return applications.get(fn) ?? { fn, args };
  }

  #selectPartition(part: number): void {
    this.#data = this.#task.operands.map((source) => this.#block(source, part, 0));
    for (const { viewer, view, call } of this.#viewers) {
      // What a function may write to is the task's first operand, and not a second copy of it.
      const data = view.writable
        ? this.#data
        : view.blocks?.map((source) => this.#block(source, part, call));
      viewer.show(view.config, part, data, view.writable);
    }
    this.#part = part;
  }

  #block(source: OperandData, part: number, call: number): Values {
    // A failed structure may have no blocks. Only steps that are skipped would read them.
    if (!('packets' in source)) return source[source.length === 1 ? 0 : part]?.values ?? [];
    const at = source.lengths.length === 1 ? 0 : part;
    const blocks = this.#objects.get(source) ?? [];
    this.#objects.set(source, blocks);
    return (blocks[at] ??=
      source.access === 'lookup'
        ? this.#codec(call).decode(source.packets[at])
        : new Array<unknown>(source.lengths[at]).fill(undefined));
  }

  #decodeObjects(at: number): void {
    const { from, to } = this.#task.pieces[at];
    this.#task.operands.forEach((source, operand) => {
      if (!('packets' in source) || (source.access !== 'read' && source.access !== 'update'))
        return;
      copyRun(this.#codec(0).decode(source.packets[at]), 0, this.#data[operand], from, to - from);
    });
  }

  #codec(call: number): Codec {
    return this.#revived[call]?.codec ?? plainCodec;
  }

  #fail(thrown: unknown, step?: number, index?: number): void {
    const rank = this.#task.calls.findIndex((call) => call.step === (step ?? 0));
    const call = this.#revived[rank] ? rank : -1;
    const error = this.#revived[call]?.asWrite(thrown, 0) ?? thrown;
    const encoded = this.#codec(call).encodeThrown(error);
    this.#currentReport().faults.push({ step, index, call, thrown: encoded });
  }

  #currentReport(): TaskReport {
    return (this.#report ??= { results: [], objects: [], faults: [] });
  }
}
