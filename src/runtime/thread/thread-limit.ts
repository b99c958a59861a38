// A stage's `threads` option: carries it, in an async context, to the data-parallel calls inside it.
import { AsyncLocalStorage } from 'node:async_hooks';
import { isGeneratorObject } from 'node:util/types';
import type { Bundle, Captured, Revived, UserFunction } from '../../serialize/contract.js';
import type { Scope } from '../async-context.js';
import { isWorker } from '../is-worker.js';
import type { ScopeHandle } from './environment-scope.js';
import { poolThread } from './pool-thread.js';

const limits = new AsyncLocalStorage<number>();
/** The storage slows every promise of its thread, so it is on only while a run needs it. */
let holds = 0;
let hasStructures = false;

function hold(): void {
  // Here, since a timeout could cut off a stage's first call halfway through enabling the storage.
  if (holds++ === 0) limits.run(1, () => {});
}

function release(): void {
  if (--holds === 0) limits.disable();
}

function within<T>(threads: number, work: () => T): T {
  return holds > 0 ? limits.run(Math.min(threads, limits.getStore() ?? threads), work) : work();
}

/**
 * How many threads a data-parallel call on the default runtime may use, if a stage makes it.
 * `scope` is the call's async context, unless that is the current one.
 */
export function stageThreads(scope: Scope = (work) => work()): number | undefined {
  const limit = holds > 0 ? scope(() => limits.getStore()) : undefined;
  if (limit === undefined && !isWorker()) return undefined;
  return Math.min(limit ?? Infinity, poolThread()?.places ?? 1);
}

/** A generator's body runs in the context of whoever resumes it. */
function limitIterator<T extends object>(iterator: T, threads: number): T {
  for (const key of ['next', 'return', 'throw']) {
    const method = Reflect.get(iterator, key) as ((input: unknown) => unknown) | undefined;
    if (!method) continue;
    const value = (input: unknown): unknown => within(threads, () => method.call(iterator, input));
    Reflect.defineProperty(iterator, key, { value, configurable: true, writable: true });
  }
  return iterator;
}

function limitFunction(fn: UserFunction, threads: number): UserFunction {
  return (...args) => {
    const result = within(threads, () => fn(...args));
    if (typeof result !== 'object' || result === null) return result;
    if (isGeneratorObject(result)) return limitIterator(result, threads);
    if (!(Symbol.asyncIterator in result)) return result;
    const open = (): object => (result as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    return { [Symbol.asyncIterator]: () => limitIterator(within(threads, open), threads) };
  };
}

/** The functions of the stages that have no limit stay as they are. */
export function limitFunctions(revived: Revived, threads: NonNullable<Bundle['threads']>): Revived {
  const functions = revived.functions.map((fn, at) =>
    threads[at] === undefined ? fn : limitFunction(fn, threads[at]),
  );
  return { ...revived, functions };
}

/** Keeps the limits of a bundle's functions in force until the handle is released. */
export function holdLimits(handle: ScopeHandle, threads: Bundle['threads']): ScopeHandle {
  if (!threads) return handle;
  hold();
  return { scope: handle.scope, release: () => (release(), handle.release()) };
}

/** From now on a stage on this thread may be given a distributed structure. */
export function noteStructures(): void {
  hasStructures = true;
}

/** For a run with `threads: 0`: keeps the calls inside its stages off the default runtime's threads. */
export function limitToCaller(scope: Scope, { usesModuleState }: Captured): ScopeHandle {
  let state: 'unused' | 'held' | 'released' = 'unused';
  return {
    scope(work) {
      // A stage that imports nothing cannot make a structure.
      if (isWorker() || !(usesModuleState || hasStructures)) return scope(work);
      if (state === 'unused') {
        hold();
        state = 'held';
      }
      return scope(() => within(1, work));
    },
    release() {
      if (state === 'held') release();
      state = 'released';
    },
  };
}
