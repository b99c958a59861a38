import { MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel, Failure } from '../../runtime/flow/channel.js';
import { check, type Rule } from '../../runtime/options.js';
import { CoarseClock } from '../../runtime/coarse-clock.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import { stageError } from '../stage-errors.js';
import type { RunContext } from '../plan.js';
import type { RoutingState } from './routing-state.js';

/** The first keys go to the workers in turn, which spreads a few keys better than a hash does. */
const REMEMBERED_KEYS = 4096;
const LONGEST_REMEMBERED_KEY = 256;
/** How many items for each worker may wait, so that the keys behind them reach idle ones. */
const LOOK_AHEAD = 1024;
const LOOK_AHEAD_BYTES = 16 * MAX_BATCH_BYTES;
/** How far an ordered fan may run ahead of its oldest item. */
const MAX_ROUTES = 64 * MAX_BATCH_ITEMS;

const aKey: Rule = {
  expected: 'a string or a number',
  accepts: (value) => typeof value === 'string' || typeof value === 'number',
};

/** FNV-1a. */
function hash(text: string): number {
  let sum = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) sum = Math.imul(sum ^ text.charCodeAt(i), 0x01000193);
  return (sum ^ (sum >>> 15)) >>> 0;
}

export interface Distribution {
  readonly name: string;
  readonly key: ((item: never) => unknown) | undefined;
  /** Routes are recorded, so that the input's order can be restored. */
  readonly ordered: boolean;
}

/** Hands a stream's items to a fan's workers: by key, or to whichever asks. */
export class Distributor extends Operator {
  private readonly owners = new Map<unknown, number>();
  private readonly clock = new CoarseClock();
  private nextWorker = 0;

  constructor(
    private readonly context: RunContext,
    private readonly spec: Distribution,
    private readonly routing: RoutingState,
    private readonly input: Channel,
    private readonly workers: readonly Channel[],
  ) {
    super(context.scheduler, [input], workers);
    routing.routes.writer = this;
    routing.routes.demand = MAX_ROUTES;
  }

  protected pump(): void {
    const { input, spec } = this;
    const failure = spec.key ? this.routeByKey(spec.key) : this.routeByDemand();
    if (failure || input.drained) {
      this.routing.upstream = failure ?? input.failure;
      this.routing.routes.end();
      return this.finish(this.routing.upstream);
    }
    const wanted = this.workers.reduce((sum, worker) => sum + worker.demand, 0);
    input.demand = Math.min(wanted, MAX_BATCH_ITEMS);
  }

  private routeByDemand(): undefined {
    const { input, workers } = this;
    for (let asked = 0; asked < workers.length && input.size > 0; asked++) {
      const worker = workers[this.nextWorker];
      this.nextWorker = (this.nextWorker + 1) % workers.length;
      if (worker.closed || worker.room === 0) continue;
      worker.write(input.read(worker.room));
      asked = -1;
    }
  }

  private routeByKey(keyOf: (item: never) => unknown): Failure | undefined {
    const { input, workers, spec } = this;
    const { routes, aliases } = this.routing;
    let room = LOOK_AHEAD * Math.min(workers.length, 16);
    let roomInBytes = LOOK_AHEAD_BYTES;
    for (const worker of workers) {
      room += worker.demand - worker.size;
      roomInBytes -= worker.bytes;
    }
    const available = input.size;
    const deadline = this.scheduler.deadline;
    this.clock.restart();
    for (; input.size > 0 && room > 0 && roomInBytes > 0 && routes.room > 0; room--) {
      const { nextIndex: index, nextBytes: bytes } = input;
      const item = input.take();
      let key;
      try {
        key = keyOf(item as never);
        check('what `key` returns', key, aKey);
      } catch (thrown) {
        const location = this.context.numbering.locate(index);
        return { error: stageError('STAGE_FAILED', spec.name, location, thrown) };
      }
      const worker = this.ownerOf(key as string | number);
      const alias = aliases ? aliases.add(index) : index;
      if (spec.ordered) routes.put(worker, alias, 0);
      workers[worker].put(item, alias, bytes);
      roomInBytes -= bytes;
      if (this.clock.tick() > deadline) break;
    }
    if (input.size > 0 && input.size < available) this.wake();
    return undefined;
  }

  private ownerOf(key: string | number): number {
    const { owners, workers } = this;
    let owner = owners.get(key);
    if (owner !== undefined) return owner;
    const text = String(key);
    if (owners.size >= REMEMBERED_KEYS || text.length > LONGEST_REMEMBERED_KEY) {
      return hash(text) % workers.length;
    }
    owner = owners.size % workers.length;
    owners.set(key, owner);
    return owner;
  }
}
