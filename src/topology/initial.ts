import { aName, check, checkOptions } from '../runtime/options.js';
import { aSource, sourceStep, type Source } from './edges/source.js';
import type { PlanContext, Step } from './plan.js';
import { ONE_FOR_ONE, Process, type ProcessOptions } from './process.js';

/**
 * The start of a stream. It reads its source on the caller's thread, only as fast as is needed.
 *
 * @example
 * await new Pipe(new Initial(['a', 'b']), new Final(console.log)).start(); // prints a, then b
 */
export class Initial<T> extends Process<void, T> {
  readonly #source: Source<T>;

  /**
   * @param source Where the items come from.
   * @param options The stage's `name`.
   * @throws `INVALID_ARGUMENT` for a bad argument or an unknown option.
   */
  constructor(source: Source<T>, options: ProcessOptions = {}) {
    check('Initial: the source', source, aSource);
    checkOptions('Initial', options, { name: aName });
    super(options.name, { ...ONE_FOR_ONE, hasSource: true });
    this.#source = source;
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    return [sourceStep(this.#source, context, this.name)];
  }
}
