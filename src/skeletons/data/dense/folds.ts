// Folds and scans. Each piece folds its runs, and the partial results are combined in index order.
import { check, oneOf } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { callOf, type Call } from '../engine/call.js';
import { primitiveOf, type ElementType } from '../engine/elements.js';
import { resultsOf, type Effect, type Waiting, type Work } from '../engine/operation.js';
import type { Compute } from '../engine/store.js';
import type { Combining } from '../kernels/combine.js';
import { copyObjects } from './checks.js';
import { isOnDevice } from './device.js';
import { areaOf, indexAt, runLength, stripsOf, type Layout } from './layout.js';
import { Loop, loopTask, type Application, type Folding } from './loop.js';
import { allocate, type Tiled } from './tiled.js';
import { blockOf } from './transfers.js';

export interface FoldRequest {
  readonly skeleton: string;
  /** A function, or for `reduce` the name of one. */
  readonly fn: unknown;
  /** Empty if none was given. */
  readonly identity?: readonly unknown[];
  /** What is applied to each element first, without changing it. */
  readonly first?: { readonly fn: unknown; readonly index?: 'global' };
  readonly along?: 'rows' | 'cols';
}

const REDUCTIONS = {
  plus: (x: number, y: number): number => x + y,
  multiply: (x: number, y: number): number => x * y,
  min: (x: number, y: number): number => (y < x || y !== y ? y : x),
  max: (x: number, y: number): number => (y > x || y !== y ? y : x),
};
const IDENTITIES = { plus: 0, multiply: 1, min: Infinity, max: -Infinity };
const aReduction = oneOf(...Object.keys(REDUCTIONS));

/** The partial results of the pieces, each with the index of its first element, in index order. */
function partialsOf(
  layout: Layout,
  results: readonly unknown[],
  along?: 'rows' | 'cols',
): { index: number; run: number; value: unknown }[] {
  const partials: { index: number; run: number; value: unknown }[] = [];
  stripsOf(layout).forEach((piece, at) => {
    const result = results[at];
    const values = typeof result === 'object' ? (result as ArrayLike<unknown>) : [result];
    const length = along === 'cols' ? 1 : runLength(layout, piece, along === 'rows');
    for (let i = 0; i < values.length; i++)
      partials.push({
        index: indexAt(layout, piece.part, piece.from + i * length),
        run: partials.length,
        value: values[i],
      });
  });
  return layout.rank === 1 ? partials : partials.sort((a, b) => a.index - b.index);
}

const allNumbers = (values: readonly unknown[]): boolean =>
  values.every((value) => typeof value === 'number');

function* combine(
  work: Work,
  call: Call,
  step: Effect,
  values: readonly unknown[],
  params: Combining,
): Waiting<unknown[]> {
  const block = blockOf(work.store, allNumbers(values) ? 'float64' : 'object', values);
  const task: Compute = {
    kind: 'compute',
    kernel: 'skeletons/data/kernels/combine.js#combine',
    params,
    pieces: [{ part: 0, from: 0, to: values.length }],
    operands: [{ blocks: [block], access: 'consult' }],
    calls: [call],
    weight: values.length,
  };
  return (yield* resultsOf<unknown[]>(task, [step]))[0];
}

export async function fold(self: Tiled, request: FoldRequest): Promise<unknown> {
  const { layout, type, queue } = self;
  const { skeleton, first, along } = request;
  let { fn } = request;
  let identity =
    request.identity?.[0] === undefined ? [] : copyObjects(request.identity.slice(0, 1));
  const lines = along === 'rows' ? layout.rows : along === 'cols' ? layout.cols : 1;
  const isEmpty = areaOf(layout) === 0 && lines > 0;
  if (typeof fn === 'string' || /reduce$/i.test(skeleton)) {
    check(`${skeleton}: the operation`, fn, aReduction);
    const neutral = IDENTITIES[fn as 'plus'];
    const isBig = !first && primitiveOf(type) === 'bigint';
    if (isEmpty && identity.length === 0 && Number.isFinite(neutral))
      identity = [isBig ? BigInt(neutral) : neutral];
    else if (isEmpty && identity.length === 0 && !isBig) identity = [neutral];
    fn = REDUCTIONS[fn as 'plus'];
  }
  if (isEmpty && identity.length === 0) {
    const message = `${skeleton}: ${self.name} has no elements, so there is no result. Give an identity as the last argument.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }
  if (isOnDevice(self) && !along) return self.fold({ skeleton, fn, identity, first });
  const applications: Application[] = first
    ? [{ call: callOf(self, skeleton, first.fn), inputs: [self], index: first.index }]
    : [];
  const call = callOf(self, skeleton, fn);
  self.require(skeleton);
  const folding: Folding = {
    call,
    input: self,
    ending: along ?? 'all',
    *finish(work, task, steps) {
      const groups = Array.from({ length: lines }, () => [...identity]);
      for (const { index, value } of partialsOf(layout, yield* resultsOf(task, steps), along)) {
        groups[
          along === 'rows' ? Math.floor(index / layout.cols) : along ? index % layout.cols : 0
        ].push(value);
      }
      const values = groups.flat();
      const folded =
        values.length === lines
          ? values
          : yield* combine(work, call, steps.at(-1)!, values, {
              lengths: groups.map(({ length }) => length),
            });
      if (!along) return folded[0];
      return type !== 'object' && allNumbers(folded)
        ? Float64Array.from(folded as number[])
        : folded;
    },
  };
  return queue.ask(Loop.of(layout, call.name, applications, folding));
}

export function scan(self: Tiled, skeleton: string, fn: unknown): void {
  const { layout, type } = self;
  const call = callOf(self, skeleton, fn);
  const folding: Folding = {
    call,
    input: self,
    ending: 'prefix',
    *finish(work, task, steps) {
      const step = steps.at(-1)!;
      const partials = partialsOf(layout, yield* resultsOf(task, steps));
      if (partials.length === 0) return;
      const totals = partials.slice(0, -1).map(({ value }) => value);
      const prefixes =
        totals.length > 1 ? yield* combine(work, call, step, totals, { prefixes: type }) : totals;
      // The first run has nothing before it, and its place holds a value that is never read.
      const carries = new Array<unknown>(partials.length).fill(partials[0].value);
      prefixes.forEach((prefix, at) => (carries[partials[at + 1].run] = prefix));
      const blocks = call.reads.includes(self) ? allocate(work.store, layout, type) : undefined;
      const operands: Compute['operands'] = [
        { blocks: self.blocks, access: blocks ? 'read' : 'update' },
        { blocks: [blockOf(work.store, type, carries)], access: 'consult' },
        ...(blocks ? [{ blocks, access: 'write' as const }] : []),
      ];
      const slots = operands.map((): { type: ElementType } => ({ type }));
      const statements = [{ step: 0, from: [0], to: blocks ? 2 : 0 }];
      work.post(loopTask({ layout, slots, statements, ending: 'scan' }, operands, [call]), [step]);
      if (blocks) self.replace(work.store, blocks);
    },
  };
  self.queue.defer(Loop.of(layout, call.name, [], folding));
}
