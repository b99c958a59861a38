import * as is from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { isThenable } from '../../topology/thenable.js';
import { combineTraits, checkNestable, Skeleton } from './skeleton.js';
import type { DeviceArray, BufferSet } from '../engine/buffer-set.js';
import { sumOnDevice } from '../kernel/sum.js';

const MAX_ITERATIONS = 10_000;

/** A loop that runs its body a fixed number of times. */
export interface CountedLoopOptions {
  /** What errors call it. */
  name?: string;
  times: number;
}

/** A loop that reads its whole result back after each iteration. */
export interface WhileLoopOptions<R = Float32Array> {
  /** What errors call it. */
  name?: string;
  /** A loop that would go on past this many iterations fails its request; 10,000 by default. */
  maxIterations?: number;
  /** Whether to go on. `iteration` is how many have run. */
  while: (result: R, iteration: number) => boolean | PromiseLike<boolean>;
  flag?: undefined;
}

/** A loop that reads back only one number after each iteration. */
export interface FlagLoopOptions {
  /** What errors call it. */
  name?: string;
  /** A loop that would go on past this many iterations fails its request; 10,000 by default. */
  maxIterations?: number;
  /**
   * Takes the iteration's results, and then, if it has parameters for them, its inputs. Its cells
   * are added up on the device.
   */
  flag: Skeleton;
  /** Whether to go on; by default, while the sum is not 0. */
  while?: (sum: number, iteration: number) => boolean | PromiseLike<boolean>;
}

type Options = Partial<CountedLoopOptions> & {
  maxIterations?: number;
  flag?: Skeleton;
  while?: (value: never, iteration: number) => unknown;
};

const rules = {
  name: is.aName,
  times: is.anInteger(0),
  while: is.aFunction,
  flag: { expected: 'a Kernel', accepts: () => true },
  maxIterations: is.anInteger(1),
};

/**
 * A body whose outputs are its next inputs, with no transfer between iterations. If it has more
 * inputs than outputs, the last ones stay the same throughout.
 *
 * @example
 * await new Stream(new Loop(double, { times: 3 })).write([1]); // Float32Array [8]
 * await new Stream(new Loop(double, { while: (result) => result[0] < 100 })).write([1]); // [128]
 */
export class Loop<R = Float32Array> extends Skeleton {
  readonly #body: Skeleton;
  readonly #options: Options;

  /**
   * @param body What to repeat.
   * @param options `times`, or else `while`, `flag` or both.
   * @throws `SHAPE_MISMATCH` if `body` gives more arrays than it takes, or `flag` does not fit it;
   * `INVALID_TOPOLOGY` for a Stream or a MapReduce; `INVALID_ARGUMENT` for a bad option.
   */
  constructor(body: Skeleton, options: FlagLoopOptions);
  constructor(body: Skeleton, options: CountedLoopOptions | WhileLoopOptions<R>);
  constructor(body: Skeleton, options: Options) {
    checkNestable('Loop: the body', body);
    is.checkOptions('Loop', options, rules);
    const { times, flag, maxIterations } = options;
    const isCounted = times !== undefined;
    if (isCounted ? (options.while ?? flag ?? maxIterations) : !(options.while ?? flag)) {
      const message =
        'Loop: pass either { times }, or { while, maxIterations } with an optional `flag`.';
      throw new OssatureError('INVALID_ARGUMENT', message);
    }
    const { inputs, outputs } = body.traits;
    if (outputs > inputs) {
      const message = `Loop: ${body.title} gives ${outputs} arrays but takes ${inputs}, so its outputs cannot be its next inputs.`;
      throw new OssatureError('SHAPE_MISMATCH', message);
    }
    if (flag !== undefined) {
      checkNestable('Loop: `flag`', flag);
      if (flag.traits.outputs !== 1 || flag.traits.inputs > outputs + inputs) {
        const message = `Loop: \`flag\` must give one array and take at most ${outputs + inputs}, the body's outputs and then its inputs. It gives ${flag.traits.outputs} and takes ${flag.traits.inputs}.`;
        throw new OssatureError('SHAPE_MISMATCH', message);
      }
    }
    super('Loop', options.name, combineTraits(flag ? [body, flag] : [body], inputs, outputs));
    this.#body = body;
    this.#options = { ...options };
  }

  /** @internal */
  async run(buffers: BufferSet, inputs: readonly DeviceArray[]): Promise<DeviceArray[]> {
    const { times, flag, maxIterations = MAX_ITERATIONS } = this.#options;
    const fixed = inputs.slice(this.traits.outputs);
    const retained = (arrays: readonly DeviceArray[]): DeviceArray[] =>
      arrays.map((array) => buffers.retain(array));
    let state = inputs.slice(0, this.traits.outputs);
    for (let iteration = 1; iteration <= (times ?? Infinity); iteration++) {
      const before = flag ? retained(state) : [];
      state = await this.#body.run(buffers, [...state, ...retained(fixed)]);
      await buffers.checkpoint();
      if (times !== undefined) continue;

      let value: unknown;
      if (flag) {
        const flagInputs = [...state, ...before, ...fixed].slice(0, flag.traits.inputs);
        const [cells] = await flag.run(buffers, retained(flagInputs));
        buffers.release(before);
        value = await sumOnDevice(buffers, cells);
      } else value = buffers.request.formatResult(await buffers.download(state));
      const answer = this.#options.while
        ? this.#options.while(value as never, iteration)
        : value !== 0;
      if (!(isThenable(answer) ? await answer : answer)) break;
      if (iteration === maxIterations) {
        const message = `The condition of ${this.title} still holds after ${iteration} iterations. Raise \`maxIterations\`, or test the iteration in \`while\` to stop there with no error.`;
        throw new OssatureError('ITERATION_LIMIT', message);
      }
    }
    buffers.release(fixed);
    return state;
  }
}
