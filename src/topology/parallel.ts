import { check } from '../runtime/options.js';
import { invalidArgument } from '../serialize/errors.js';
import { Atomic } from './atomic.js';
import type { Results } from './edges/results.js';
import { aSource, type Source } from './edges/source.js';
import { Farm } from './farm.js';
import { Final } from './final.js';
import { FlatMap, KeepIf, type Outputs } from './flat-map.js';
import { Initial } from './initial.js';
import { Pipe } from './pipe.js';
import { aProcess, refuseTopology, type Process } from './process.js';
import { Reduce, type Reducer } from './reduce.js';
import { checkRunOptions, type RunOptions } from './run-options.js';
import type { AtomicOptions } from './stateless-stage.js';

/**
 * A source and the stages after it, as `parallel()` gives them. It is immutable, and nothing runs
 * until `reduce`, `forEach`, `toArray` or `for await`. Each of those is a run of its own, and throws
 * whatever fails it, usually a `StageError`.
 *
 * @example
 * for await (const word of parallel(['a b', 'c']).flatMap((line) => line.split(' '))) console.log(word);
 */
export interface Parallel<T> extends AsyncIterable<T> {
  /**
   * Adds a Farm of an `Atomic`.
   * @param fn Gives the output for an item, or a promise of it.
   * @param options As for an `Atomic`.
   */
  map<O>(fn: (item: T) => O | PromiseLike<O>, options?: AtomicOptions<T, NoInfer<O>>): Parallel<O>;
  /**
   * Keeps the items that pass a test, which runs on the workers.
   * @param predicate Whether to keep an item, or a promise of that.
   * @param options As for an `Atomic`.
   */
  filter<S extends T>(
    predicate: (item: T) => item is S,
    options?: AtomicOptions<T, NoInfer<S>>,
  ): Parallel<S>;
  filter(predicate: (item: T) => unknown, options?: AtomicOptions<T, T>): Parallel<T>;
  /**
   * Adds a Farm of a `FlatMap`.
   * @param fn Gives any number of outputs for an item.
   * @param options As for a `FlatMap`.
   */
  flatMap<O>(fn: (item: T) => Outputs<O>, options?: AtomicOptions<T, NoInfer<O>>): Parallel<O>;
  /**
   * Adds any block or skeleton, as it is.
   * @param process It must neither begin with an Initial nor end with a Final.
   */
  through<O>(process: Process<T, O>): Parallel<O>;
  /**
   * Runs it into a `Reduce`, and gives the result.
   * @param reducer The `initial`, `add` and `merge` functions.
   */
  reduce<A>(reducer: Reducer<T, A>): Promise<A>;
  /**
   * Runs it into a `Final`.
   * @param fn Called with each output in turn, on the caller's thread. A promise that it gives is awaited.
   */
  forEach(fn: (item: T) => unknown): Promise<void>;
  /** Runs it, and collects the outputs. */
  toArray(): Promise<T[]>;
}

type Stage = Process<never, unknown>;

/**
 * A Pipe of Farms, written as a chain of calls. Outputs keep the source's order.
 *
 * @param source Where the items come from. The workers make those of `fromRange` and `fromLines` themselves.
 * @param options The runtime, a signal, and reporting.
 * @throws `INVALID_ARGUMENT` for a bad source or option.
 * @example
 * await parallel(fromRange(0, 10))
 *   .map((x) => x * x)
 *   .filter((x) => x % 2 === 1)
 *   .reduce({ initial: () => 0, add: (sum, x) => sum + x, merge: (a, b) => a + b }); // 165
 */
export function parallel<T>(source: Source<T>, options: RunOptions = {}): Parallel<T> {
  check('parallel: the source', source, aSource);
  if (typeof source === 'string') {
    throw invalidArgument(
      'parallel: the source is a string. Write fromLines(path) for the lines of a file, or [...text] for characters.',
    );
  }
  checkRunOptions('parallel', options);
  return chain([new Initial(source, { name: 'source' })], { ...options });
}

/** Refuses `(item, index) => …`, as written for an array. A named function may have optional parameters. */
function withoutIndex<F>(method: string, fn: F): F {
  if (typeof fn !== 'function' || fn.length < 2 || fn.name !== '') return fn;
  throw invalidArgument(
    `${method}: the function has ${fn.length} parameters, but gets only the item. For an index, use array.entries() or fromRange as the source; to leave out a header, use the \`skipLines\` option of fromLines.`,
  );
}

function chain<T>(stages: readonly Stage[], options: RunOptions): Parallel<T> {
  const then = <O>(stage: Stage): Parallel<O> => chain([...stages, stage], options);
  const pipe = <O>(...last: Stage[]): Process<void, O> =>
    new Pipe(...([...stages, ...last] as [Process<void, O>]));
  const run = <O>(...last: Stage[]): Results<O> => pipe<O>(...last).run(undefined, options);
  return {
    map: (fn, settings) => then(new Farm(new Atomic(withoutIndex('map', fn), settings))),
    filter: (predicate: (item: T) => unknown, settings: AtomicOptions<T, T> = {}) =>
      then<T>(new Farm(new KeepIf(withoutIndex('filter', predicate), settings))),
    flatMap: (fn, settings) => then(new Farm(new FlatMap(withoutIndex('flatMap', fn), settings))),
    through(process) {
      check('through: the argument', process, aProcess);
      if (process.traits.hasSource || process.traits.hasSink) {
        refuseTopology(
          'through: the topology has an Initial or a Final at an end. Give the source to parallel(), and end with forEach().',
        );
      }
      return then(process);
    },
    reduce: async <A>(reducer: Reducer<T, A>) => (await run<A>(new Reduce(reducer)).toArray())[0],
    forEach: async (fn) => void (await pipe(new Final(withoutIndex('forEach', fn))).start(options)),
    toArray: () => run<T>().toArray(),
    [Symbol.asyncIterator]: () => run<T>()[Symbol.asyncIterator](),
  };
}
