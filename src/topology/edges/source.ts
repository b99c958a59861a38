// The kinds of source that a stream can have, and the step that reads one.
import { types } from 'node:util';
import type { Observable } from 'rxjs';
import type { Rule } from '../../runtime/options.js';
import { notesOf } from '../../runtime/stats.js';
import type { PlanContext, Step } from '../plan.js';
import { splitSourceStep } from '../sources/split-source.js';
import { SPLITTABLE, type Splittable } from '../sources/splittable.js';
import { ObservableSource } from './observable-source.js';
import { PulledSource, type Reader } from './pulled-source.js';

/**
 * Where a stream's items come from. A function is called until it gives `undefined`; a generator
 * function is called once for each run.
 */
export type Source<T> =
  | Iterable<T>
  | AsyncIterable<T>
  | Observable<T>
  | (() => Generator<T, unknown, undefined> | AsyncGenerator<T, unknown, undefined>)
  | (() => T | undefined | PromiseLike<T | undefined>);

function has(value: unknown, method: PropertyKey): boolean {
  return typeof Object(value)[method] === 'function';
}

export const aSource: Rule = {
  expected: 'an Iterable, an AsyncIterable, an Observable or a function',
  accepts: (value) =>
    typeof value === 'function' ||
    [Symbol.iterator, Symbol.asyncIterator, 'subscribe'].some((method) => has(value, method)),
};

/** @internal */
export function sourceStep(source: Source<unknown>, context: PlanContext, name?: string): Step {
  const stage = context.planner.addStage('Initial', context, name, source);
  stage.workers = 1;
  context.planner.addCallback(stage.name, source);
  const splittable = (source as { [SPLITTABLE]?: Splittable })[SPLITTABLE];
  if (splittable) {
    context.planner.addCallback(stage.name, splittable.onError);
    return splitSourceStep({ stage, source: splittable });
  }
  if (source instanceof Set || source instanceof Map) notesOf(stage).total = source.size;
  else if (isIndexable(source)) notesOf(stage).total = source.length;
  const pushes = has(source, 'subscribe') && !has(source, Symbol.asyncIterator);
  notesOf(stage).waits = pushes;
  const isCopiedLater = (): boolean =>
    context.planner.stages.some(({ kind }) => kind !== 'Initial' && kind !== 'Final');
  return {
    connect: (run, _input, output) =>
      run.add(
        pushes
          ? new ObservableSource(run, stage, source as Observable<unknown>, output)
          : new PulledSource(run, stage, () => openReader(source), output, isCopiedLater()),
      ),
  };
}

function openReader(source: unknown): Reader {
  if (types.isGeneratorFunction(source)) return openReader(source());
  if (typeof source === 'function') return { kind: 'function', next: source as () => unknown };
  if (isIndexable(source)) return { kind: 'list', list: source };
  // An iterator cannot return while a read is pending, so streams are closed by their own means.
  if (source instanceof ReadableStream) {
    const reader = source.getReader();
    const close = (): Promise<void> => reader.cancel().finally(() => reader.releaseLock());
    return { kind: 'async', next: () => reader.read(), close };
  }
  if (has(source, Symbol.asyncIterator)) {
    const iterator = (source as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    const close = (): unknown => {
      if (has(source, 'pipe') && has(source, 'destroy')) (source as { destroy(): void }).destroy();
      return iterator.return?.();
    };
    return { kind: 'async', next: () => iterator.next(), close };
  }
  const iterator = (source as Iterable<unknown>)[Symbol.iterator]();
  return { kind: 'sync', next: () => iterator.next(), close: () => iterator.return?.() };
}

/** Whether reading by position gives what the iterator would. */
function isIndexable(source: unknown): source is ArrayLike<unknown> {
  const iterate = (source as Iterable<unknown>)[Symbol.iterator];
  return Array.isArray(source)
    ? iterate === Array.prototype[Symbol.iterator]
    : types.isTypedArray(source) && iterate === Uint8Array.prototype[Symbol.iterator];
}
