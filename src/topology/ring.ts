import { aFunction, aName, check, checkOptions } from '../runtime/options.js';
import type { UserFunction } from '../serialize/contract.js';
import { dispatchTo } from './batches/segment.js';
import type { PlanContext, Step } from './plan.js';
import { ONE_FOR_ONE, Process, type ProcessOptions } from './process.js';

/**
 * A node's view of its ring.
 *
 * @example
 * const leftIndex = async (node: RingNode) => (await node.exchange({ right: node.index })).left;
 */
export interface RingNode {
  /** From 0. The left neighbour is `index - 1` and the right one `index + 1`, around the ring. */
  readonly index: number;
  readonly size: number;
  /**
   * Sends one value to each neighbour, and gives what each neighbour sent to this node.
   * @param values What to send each way. The neighbours get copies.
   * @throws `ABORT_ERR` if the ring has failed or its run has ended.
   */
  exchange<L = undefined, R = undefined>(values: {
    left?: L;
    right?: R;
  }): Promise<{ left: R; right: L }>;
}

/**
 * Runs one node for each part of an item, in a ring whose neighbours can exchange values. The
 * output is the array of the nodes' results.
 *
 * @example
 * const shift = new Ring(async (part: string, node) => (await node.exchange({ right: part })).left);
 * await shift.run([['a', 'b', 'c']]).toArray(); // [['c', 'a', 'b']]
 */
export class Ring<I, O> extends Process<readonly I[], O[]> {
  readonly #fn: UserFunction;

  /**
   * @param fn Runs one node: it gets its part of the item, and gives its result.
   * @param options The stage's `name`.
   * @throws `INVALID_ARGUMENT` for a bad argument or an unknown option.
   */
  constructor(fn: (part: I, node: RingNode) => O | PromiseLike<O>, options: ProcessOptions = {}) {
    check('Ring: the first argument', fn, aFunction);
    checkOptions('Ring', options, { name: aName });
    super(options.name, ONE_FOR_ONE);
    this.#fn = fn;
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    const { planner, workers: lanes, ordered = true } = context;
    const stage = planner.addStage('Ring', context, this.name, this.#fn);
    const fn = planner.addFunction(stage, this.#fn);
    const module = 'topology/ring/actor';
    return [
      dispatchTo({ module, stage, fn, lanes, ordered, members: planner.places, peers: true }),
    ];
  }
}
