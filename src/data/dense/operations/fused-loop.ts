// The queued operation behind every map, zip, stencil, fold and scan: one loop over the elements.
// Fusing two of them joins their steps into one loop.
import { BoundedMap } from '../../../serialize/bounded-map.js';
import type { ElementType } from '../../element-types.js';
import type { Effect, Operation, Structure, TaskSink, Waiting } from '../../engine/operation.js';
import type { Block, ComputeTask, Operand } from '../../engine/store.js';
import type { UserCall } from '../../engine/capture-function.js';
import { allocateBlocks, type DenseState } from '../dense-state.js';
import type { CallForm, FoldKind, LoopParams, Statement } from '../kernels/generate-loop.js';
import { areaOf, hasSameTiles, piecesOf, type Layout } from '../tile-layout.js';
import { Rearrangement } from './fused-rearrangement.js';

/** One function that is called for each element. */
interface ElementCall extends CallForm {
  readonly call: UserCall;
  readonly inputs: readonly DenseState[];
  /** With none, the result goes on to the fold. */
  readonly output?: DenseState | undefined;
}

/** The fold that ends a loop. */
export interface LoopFold {
  readonly call: UserCall;
  readonly input: DenseState;
  readonly ending: FoldKind;
  /** Runs the loop's task, and makes the result from what its pieces give. */
  finish(work: TaskSink, task: ComputeTask, steps: readonly Effect[]): Waiting<unknown>;
}

interface LoopStep extends Effect {
  readonly maps: readonly ElementCall[];
  readonly fold?: LoopFold | undefined;
  /** The structures that its functions have captured, and may read anywhere. */
  readonly captured: readonly Structure[];
}

/** V8 would not inline the functions of more steps than this. */
const MAX_STEPS = 12;

const holdsObjects = ({ reads, writes }: Effect): boolean =>
  [...reads, ...writes].some((state) => (state as DenseState).type === 'object');

export class FusedLoop implements Operation {
  readonly name: string;
  readonly reads: readonly Structure[];
  readonly writes: readonly Structure[];
  readonly steps: readonly Effect[];
  readonly #layout: Layout;
  readonly #steps: readonly LoopStep[];
  /** Where the partitions go once they are computed. */
  readonly #move: Rearrangement | undefined;

  static of(
    layout: Layout,
    name: string,
    maps: readonly ElementCall[],
    fold?: LoopFold,
  ): FusedLoop {
    const captured = [...maps.flatMap(({ call }) => call.reads), ...(fold?.call.reads ?? [])];
    const inputs = maps.flatMap(({ inputs }) => inputs).concat(fold?.input ?? []);
    const reads = [...inputs, ...captured];
    const writes =
      fold?.ending === 'prefix' ? [fold.input] : maps.flatMap(({ output }) => output ?? []);
    return new FusedLoop(layout, [{ name, reads, writes, maps, fold, captured }]);
  }

  private constructor(layout: Layout, steps: readonly LoopStep[], move?: Rearrangement) {
    this.#layout = layout;
    this.#steps = steps;
    this.#move = move;
    this.steps = move ? [...steps, move] : steps;
    const [only] = this.steps.length === 1 ? steps : [];
    this.name = only?.name ?? (move ? 'one loop, then partitions move' : 'one loop');
    this.reads = only?.reads ?? [...new Set(this.steps.flatMap(({ reads }) => reads))];
    this.writes = only?.writes ?? [...new Set(this.steps.flatMap(({ writes }) => writes))];
  }

  fuse(next: Operation): Operation | undefined {
    if (this.#steps.at(-1)!.fold) return undefined;
    if (next instanceof Rearrangement) {
      const move = this.#move ? this.#move.fuse(next) : next;
      const isFusable = move?.movesPartitions && this.writes.includes(move.writes[0]);
      return isFusable ? new FusedLoop(this.#layout, this.#steps, move) : undefined;
    }
    if (!(next instanceof FusedLoop) || this.#move || this.whyNotFused(next)) return undefined;
    return new FusedLoop(this.#layout, [...this.#steps, ...next.#steps]);
  }

  whyNotFused(next: Operation): string | undefined {
    if (!(next instanceof FusedLoop) || this.#move || this.#steps.at(-1)!.fold) return undefined;
    const steps = [...this.#steps, ...next.#steps];
    const written = [...this.writes, ...next.writes];
    for (const { name, captured } of steps) {
      const read = captured.find((state) => written.includes(state));
      if (read) return `${name} reads ${read.name}, which the loop writes`;
    }
    if (!hasSameTiles(this.#layout, next.#layout)) return 'the partitions differ';
    if (steps.length > MAX_STEPS) return `a loop has at most ${MAX_STEPS} steps`;
    // A function may change the object that it is given, which another step would then see.
    if (holdsObjects(this) || holdsObjects(next)) return 'the elements are objects';
    if (!next.#steps[0].fold) return undefined;
    // A fold that needs every step fails with any of them, so it is never left half done.
    const needed = new Set(next.reads);
    for (const { name, reads, writes } of this.#steps.toReversed()) {
      if (!needed.has(writes[0])) return `it does not need ${name}`;
      for (const state of reads) needed.add(state);
    }
    return undefined;
  }

  run(work: TaskSink): Waiting<unknown> | void {
    const layout = this.#layout;
    const slots: ElementType[] = [];
    const operands: { blocks: readonly Block[]; access: Operand['access'] }[] = [];
    const statements: Statement[] = [];
    const calls: UserCall[] = [];
    const slotOf = (state: DenseState, use: Operand['access'], into?: Block[]): number => {
      if (state.blocks.length === 0) state.blocks = allocateBlocks(work.store, layout, state.type);
      const blocks = into ?? state.blocks;
      const slot = operands.findIndex((operand) => operand.blocks === blocks);
      if (slot < 0) slots.push(state.type);
      if (slot < 0) return operands.push({ blocks, access: use }) - 1;
      if (use === 'write' && operands[slot].access === 'read') operands[slot].access = 'update';
      return slot;
    };
    let replaced: [DenseState, Block[]] | undefined;
    this.#steps.forEach(({ maps, fold, captured }, step) => {
      for (const { call, inputs, output, index, radius, isNumeric } of maps) {
        const from = inputs.map((input) => slotOf(input, radius === undefined ? 'read' : 'lookup'));
        // The function sees its own structure as it was, so the results go to new blocks.
        if (output && captured.includes(output))
          replaced = [output, allocateBlocks(work.store, layout, output.type)];
        const to = output && slotOf(output, 'write', replaced?.[1]);
        statements.push({ step, from, to, index, radius, isNumeric });
        calls.push(call);
      }
      if (!fold) return;
      statements.push({ step, from: maps.length > 0 ? [] : [slotOf(fold.input, 'read')] });
      calls.push(fold.call);
    });
    const { fold } = this.#steps.at(-1)!;
    const task = loopTask({ layout, slots, statements, ending: fold?.ending }, operands, calls);
    if (fold) return fold.finish(work, task, this.steps);
    work.post(task);
    if (replaced) replaced[0].replace(replaced[1]);
    this.#move?.movePartitions(work);
  }
}

/** Queues a loop that calls one function for each element of `output`. */
export function deferMap(map: ElementCall & { output: DenseState }): void {
  map.output.queue.defer(FusedLoop.of(map.output.layout, map.call.name, [map]));
}

/** Equal loops share their parameters, which a message then carries only once. */
const loops = new WeakMap<Layout, Map<string, LoopParams>>();

export function loopTask(
  params: Omit<LoopParams, 'key'>,
  operands: readonly Operand[],
  calls: readonly UserCall[],
): ComputeTask {
  const { layout, slots, statements, ending } = params;
  let key = `${layout.rank}${ending}`;
  for (const type of slots) key += type;
  for (const { step, from, to, index, radius, isNumeric } of statements)
    key += `;${step} ${from} ${to} ${index} ${radius} ${isNumeric}`;
  const known = loops.get(layout) ?? new BoundedMap<LoopParams>(64);
  if (!known.has(key)) loops.set(layout, known.set(key, { ...params, key }));
  return {
    kind: 'compute',
    kernel: 'data/dense/kernels/run-loop#loop',
    params: known.get(key),
    pieces: piecesOf(layout),
    operands,
    calls,
    callSteps: statements.map(({ step }) => step),
    weight: areaOf(layout),
  };
}
