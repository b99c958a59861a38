// The variants of `map`: a loop over slots that leaves the pattern as it is. A zip ends in it too.
import { aName, checkOptions, describe } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { bound, type Kernel } from '../../engine/kernel-interface.js';
import { specialise } from '../../engine/specialise-loop.js';
import type { Effect, Operation, TaskSink } from '../../engine/operation.js';
import type { Block, Operand } from '../../engine/store.js';
import { captureFunction, type UserCall } from '../../engine/capture-function.js';
import type { SparseResultOptions } from '../../sparse-types.js';
import type { Slots } from '../compression/scheme-and-layout.js';
import { PartitionReader } from '../compression/partition-reader.js';
import { schemeIn, type Format } from '../compression/rebuild-scheme.js';
import { EntryList, type SparseEntries } from '../entry-lists.js';
import type { SparseState } from '../sparse-state.js';
import { aType } from './create.js';

export interface MapStep extends Effect {
  readonly source: SparseState;
  /** The same as `source`, for a step in place. */
  readonly target: SparseState;
  readonly call: UserCall;
  readonly indexed: boolean;
}

/** A step as the kernel gets it. The numbers are positions among the operands of the task. */
interface StepOperands {
  readonly source: number;
  readonly target: number;
  readonly other: number | undefined;
  readonly indexed: boolean;
}

/** Gives nothing, or the slot at which it stopped and why. */
type MapLoop = (
  fn: unknown,
  arrays: readonly Slots[],
  from: number,
  to: number,
  positions: SparseEntries | undefined,
) => { slot: number; thrown?: unknown; returned?: unknown } | undefined;

const MAX_CHAIN = 16;

function loopText({ other, indexed }: StepOperands): string {
  const zips = other !== undefined;
  return `(fn, [source, target, other], from, to, positions) => {
    ${indexed ? 'const { rows, cols } = positions;' : ''}
    let slot = from;
    try {
      for (; slot < to; slot++) {
        const a = source[slot], b = ${zips ? 'other[slot]' : '0'};
        if (a === 0 && b === 0) { target[slot] = 0; continue; }
        const returned = fn(${indexed ? 'rows[slot - from], cols[slot - from], ' : ''}a${zips ? ', b' : ''});
        if (typeof returned !== 'number' && typeof returned !== 'boolean') return { slot, returned };
        target[slot] = returned;
      }
    } catch (thrown) {
      return { slot, thrown };
    }
  }`;
}

function notANumber(returned: unknown): OssatureError {
  // Its rejection would otherwise end the thread.
  if (returned instanceof Promise) returned.catch(() => {});
  const hint = returned instanceof Promise ? 'It cannot be async' : 'Return 0 for no element';
  const message = `the function must give a number, but gives ${describe(returned)}. ${hint}.`;
  return new OssatureError('INVALID_ARGUMENT', message);
}

export const mapKernel: Kernel<Format & { stepOperands: StepOperands[] }> = (params, context) => {
  const scheme = schemeIn(params, context);
  const fns = context.callees.map(bound);
  const loops: MapLoop[] = [];
  return (piece, data) => {
    const { from, to } = piece;
    const partition = new PartitionReader(scheme, data);
    let located: SparseEntries | undefined;
    const positions = (): SparseEntries =>
      (located ??= partition.slots(...partition.stripRange(piece)));
    // Each step reads what the one before has written, so the first that cannot run is the last.
    for (const [step, operands] of params.stepOperands.entries()) {
      if (context.skipped.includes(step)) return;
      const arrays = [operands.source, operands.target, operands.other].map(
        (at) => data[at!] as Slots,
      );
      loops[step] ??= specialise<MapLoop>(
        `sparse map ${operands.indexed} ${arrays.map((array) => array?.constructor.name)}`,
        [context.callees[step]],
        () => loopText(operands),
      );
      const indexes = operands.indexed ? positions() : undefined;
      const stop = loops[step](fns[step], arrays, from, to, indexes);
      if (!stop) continue;
      const { rows, cols } = positions();
      const index = rows[stop.slot - from] * params.grid.cols + cols[stop.slot - from];
      return context.fail('thrown' in stop ? stop.thrown : notANumber(stop.returned), step, index);
    }
  };
};

/** Calls a function for every position of some rows, and keeps what is not 0. */
export const generateKernel: Kernel<{ cols: number }, SparseEntries> = ({ cols }, context) => {
  const fn = bound(context.callees[0]);
  return ({ from, to }) => {
    const list = new EntryList();
    let [row, col] = [from, 0];
    try {
      for (; row < to; row++) {
        for (col = 0; col < cols; col++) {
          const value = fn(row, col);
          if (typeof value !== 'number' && typeof value !== 'boolean') throw notANumber(value);
          if (Number(value) !== 0) list.add(row, col, Number(value));
        }
      }
    } catch (thrown) {
      context.fail(thrown, 0, row * cols + col);
    }
    return list.entries;
  };
};

/**
 * Posts one pass for steps that each take the result of the one before. `first` has the slots that
 * they start from, and `other` those of a zip's second matrix, in the same pattern.
 */
export function postSteps(
  work: TaskSink,
  steps: readonly MapStep[],
  first: SparseState,
  other?: readonly Block[],
): void {
  const patterns = first.partitions.map(({ pattern }) => pattern);
  const operands: Operand[] = other ? [{ blocks: other, access: 'read' }] : [];
  const results: [SparseState, readonly Block[]][] = [];
  let [current, access] = [1, 'read' as Operand['access']];
  const stepOperands = steps.map(({ source, target, call, indexed }): StepOperands => {
    const from = current;
    // A function that reads the matrix which it changes sees the old elements throughout.
    if (target === source && !call.reads.includes(source) && (current > 1 || source === first)) {
      if (current === 1) access = 'update';
    } else {
      const blocks = patterns.map(({ slots }, part) =>
        work.store.allocate(target.type, slots, part),
      );
      current = 1 + operands.push({ blocks, access: 'write' });
      results.push([target, blocks]);
    }
    return { source: from, target: current, other: other && 2, indexed };
  });
  const calls = steps.map(({ call }) => call);
  const kernel = 'data/sparse/operations/map#mapKernel';
  const task = first.task(kernel, { params: { stepOperands }, calls, operands, access });
  work.post({ ...task, callSteps: task.calls.map((_, at) => (at < steps.length ? at : 0)) });
  for (const [target, blocks] of results) {
    target.replace(patterns.map((pattern, part) => ({ pattern, values: blocks[part] })));
  }
}

/** Maps that run as one pass, piece by piece, while the values are in the cache. */
class MapChain implements Operation<void> {
  readonly name: string;
  readonly reads: Effect['reads'];
  readonly writes: Effect['writes'];

  constructor(readonly steps: readonly MapStep[]) {
    this.name = steps.length > 1 ? 'one pass' : steps[0].name;
    this.reads = steps.flatMap(({ reads }) => reads);
    this.writes = steps.flatMap(({ writes }) => writes);
  }

  fuse(next: Operation): Operation | undefined {
    if (!this.#leadsTo(next) || this.whyNotFused(next)) return undefined;
    if (this.steps.length === MAX_CHAIN) return undefined;
    return new MapChain([...this.steps, ...next.steps]);
  }

  whyNotFused(next: Operation): string | undefined {
    if (!this.#leadsTo(next)) return undefined;
    const [read] = [...this.steps, ...next.steps].flatMap(({ call }) => call.reads);
    return read && `a function reads ${read.name}`;
  }

  run(work: TaskSink): void {
    postSteps(work, this.steps, this.steps[0].source);
  }

  #leadsTo(next: Operation): next is MapChain {
    return next instanceof MapChain && next.steps[0].source === this.steps.at(-1)?.target;
  }
}

/** Checks and captures a call of a map or a zip. Its name says which variant it is. */
export function stepOf(
  source: SparseState,
  name: string,
  fn: unknown,
  options: SparseResultOptions = {},
): MapStep {
  const inPlace = name.endsWith('InPlace');
  if (!inPlace) checkOptions(name, options, { type: aType, name: aName });
  const call = captureFunction(source, name, fn);
  const target = inPlace ? source : source.sibling(options);
  const [reads, indexed] = [[source, ...call.reads], name.includes('Index')];
  return { name: call.name, reads, writes: [target], source, target, call, indexed };
}

export function map(
  source: SparseState,
  name: string,
  fn: unknown,
  options?: SparseResultOptions,
): SparseState {
  const step = stepOf(source, name, fn, options);
  source.queue.defer(new MapChain([step]));
  return step.target;
}
