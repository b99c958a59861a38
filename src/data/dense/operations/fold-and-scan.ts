// Folds and scans. Each piece folds its runs, and the partial results are combined in index order.
import { aFunction, check, oneOf } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import type { Reduction } from '../../dense-types.js';
import { compact, primitiveOf } from '../../element-types.js';
import { blockOf } from '../../engine/block-copies.js';
import { resultsOf, type Effect, type TaskSink, type Waiting } from '../../engine/operation.js';
import type { ComputeTask } from '../../engine/store.js';
import { captureFunction, type UserCall } from '../../engine/capture-function.js';
import { copyObjects } from '../argument-checks.js';
import { allocateBlocks, type DenseState } from '../dense-state.js';
import { isOnDevice, type DeviceFold } from '../device-interface.js';
import type { CombineParams } from '../kernels/combine-partials.js';
import { areaOf } from '../tile-layout.js';
import { FusedLoop, loopTask, type LoopFold } from './fused-loop.js';
import { groupAll, groupLines, runsOf } from './order-partials.js';

/** Its `fn` may also be the name of a reduction. */
interface FoldRequest extends Omit<DeviceFold, 'identity'> {
  readonly identity?: unknown;
  readonly along?: 'rows' | 'cols';
}

const REDUCTIONS = {
  plus: (x: number, y: number): number => x + y,
  multiply: (x: number, y: number): number => x * y,
  min: (x: number, y: number): number => (y < x || y !== y ? y : x),
  max: (x: number, y: number): number => (y > x || y !== y ? y : x),
};
const IDENTITIES = { plus: 0, multiply: 1, min: Infinity, max: -Infinity };
const { accepts, expected } = oneOf(...Object.keys(REDUCTIONS));
const aReduction = { accepts, expected: `${expected} (\`fold\` takes a function)` };

/** Combines partial results with the user's function, as a task of one piece. */
function* combine(
  work: TaskSink,
  call: UserCall,
  step: Effect,
  values: ArrayLike<unknown>,
  params: CombineParams,
): Waiting<ArrayLike<unknown>> {
  const block = blockOf(work.store, values instanceof Float64Array ? 'float64' : 'object', values);
  const task: ComputeTask = {
    kind: 'compute',
    kernel: 'data/dense/kernels/combine-partials#combine',
    params,
    pieces: [{ part: 0, from: 0, to: values.length }],
    operands: [{ blocks: [block], access: 'lookup' }],
    calls: [call],
    weight: values.length,
  };
  const [results] = yield* resultsOf<ArrayLike<unknown>>(task, [step]);
  work.store.release(block);
  return results;
}

/** The function of a fold, and what it starts from, if anything. */
function resolveFold(self: DenseState, request: FoldRequest): { fn: unknown; start: unknown[] } {
  const { skeleton, fn, identity, first, along } = request;
  const isNamed = /reduce$/i.test(skeleton) || (along !== undefined && typeof fn === 'string');
  if (isNamed) check(`${skeleton}: the operation`, fn, aReduction);
  else check(`${skeleton}: the function`, fn, aFunction);
  const combining = isNamed ? REDUCTIONS[fn as Reduction] : fn;
  if (identity !== undefined) return { fn: combining, start: copyObjects([identity]) };
  const isEmpty = areaOf(self.layout) === 0 && (!along || self.layout[along] > 0);
  if (!isEmpty) return { fn: combining, start: [] };
  const neutral = isNamed ? IDENTITIES[fn as Reduction] : undefined;
  const isBig = !first && primitiveOf(self.type) === 'bigint';
  if (neutral !== undefined && (!isBig || Number.isFinite(neutral)))
    return { fn: combining, start: [isBig ? BigInt(neutral) : neutral] };
  const advice =
    skeleton === 'reduce' ? 'Use fold with an identity' : 'Give an identity as the last argument';
  const message = `${skeleton}: ${self.name} has no elements, so there is no result. ${advice}.`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}

export async function fold<Result>(self: DenseState, request: FoldRequest): Promise<Result> {
  const { layout, type, queue } = self;
  const { skeleton, first, along } = request;
  // A device refuses, in `checkUsable`, what it does not run itself.
  if (self.disposed) self.checkUsable(skeleton);
  const { fn, start } = resolveFold(self, request);
  if (isOnDevice(self) && !along)
    return self.fold({ skeleton, fn, identity: start, first }) as Result;
  const isNumeric = skeleton === 'mapReduce';
  const map = first && captureFunction(self, skeleton, first.fn);
  const maps = map ? [{ call: map, inputs: [self], index: first.index, isNumeric }] : [];
  const call = captureFunction(self, skeleton, fn);
  const loopFold: LoopFold = {
    call,
    input: self,
    ending: along ?? 'all',
    *finish(work, task, steps) {
      const results = yield* resultsOf(task, steps);
      const { values, lengths } = along
        ? groupLines(layout, results, start, along)
        : groupAll(layout, results, start);
      const folded =
        values.length === lengths.length
          ? values
          : yield* combine(work, call, steps.at(-1)!, values, { lengths });
      if (!along) return folded[0];
      const isPlain = type === 'object' || (primitiveOf(type) === 'bigint' && folded.length === 0);
      return isPlain ? Array.from(folded) : folded;
    },
  };
  return queue.evaluate(FusedLoop.of(layout, call.name, maps, loopFold)) as Result;
}

/** Checks a scan, and gives a function that queues it: a combined skeleton checks both halves first. */
export function planScan(self: DenseState, fn: unknown): () => void {
  const { layout, type } = self;
  const call = captureFunction(self, 'scan', fn);
  const loopFold: LoopFold = {
    call,
    input: self,
    ending: 'prefix',
    *finish(work, task, steps) {
      const step = steps.at(-1)!;
      const partials = runsOf(layout, yield* resultsOf(task, steps));
      if (partials.length === 0) return;
      const totals = partials.slice(0, -1).map(({ value }) => value);
      const prefixes =
        totals.length > 1
          ? yield* combine(work, call, step, compact(totals), { prefixes: type })
          : totals;
      // The first run has nothing before it, and its place holds a value that is never read.
      const carries = new Array<unknown>(partials.length).fill(partials[0].value);
      for (let at = 0; at < prefixes.length; at++) carries[partials[at + 1].run] = prefixes[at];
      // A function that reads its own structure sees it as it was, so the results go to new blocks.
      const readsSelf = call.reads.includes(self);
      const blocks = readsSelf ? allocateBlocks(work.store, layout, type) : undefined;
      const operands: ComputeTask['operands'] = [
        { blocks: self.blocks, access: blocks ? 'read' : 'update' },
        { blocks: [blockOf(work.store, type, carries)], access: 'lookup' },
        ...(blocks ? [{ blocks, access: 'write' as const }] : []),
      ];
      const slots = operands.map(() => type);
      const statements = [{ step: 0, from: [0], to: blocks ? 2 : 0 }];
      work.post(loopTask({ layout, slots, statements, ending: 'scan' }, operands, [call]), [step]);
      if (blocks) self.replace(blocks);
    },
  };
  return () => self.queue.defer(FusedLoop.of(layout, call.name, [], loopFold));
}
