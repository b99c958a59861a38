import { MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel, Failure } from '../../runtime/flow/channel.js';
import { indexAt, indexesOf, sliceChunk, type Chunk } from '../../runtime/flow/chunk.js';
import { check, type Rule } from '../../runtime/options.js';
import { CoarseClock } from '../../runtime/coarse-clock.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import { stageError } from '../stage-errors.js';
import type { RunContext } from '../plan.js';
import { KeyOwners } from './key-owners.js';
import type { RoutingState } from './routing-state.js';
import { scatter } from './scatter.js';

/** How many items for each worker may wait, so that the keys behind them reach idle ones. */
const LOOK_AHEAD = 1024;
const LOOK_AHEAD_BYTES = 16 * MAX_BATCH_BYTES;
/** How far an ordered fan may run ahead of its oldest item. */
const MAX_ROUTES = 64 * MAX_BATCH_ITEMS;

const aKey: Rule = {
  expected: 'a string or a number',
  accepts: (value) => typeof value === 'string' || typeof value === 'number',
};

type KeyOf = (item: never) => unknown;

export interface Distribution {
  readonly name: string;
  readonly key: KeyOf | undefined;
  /** Routes are recorded, so that the input's order can be restored. */
  readonly ordered: boolean;
}

/** Hands a stream's items to a fan's workers: by key, or to whichever asks. */
export class Distributor extends Operator {
  private readonly keyOwners: KeyOwners;
  private readonly clock = new CoarseClock();
  private nextWorker = 0;
  /** Items that had been read when a time slice ended, and whose keys are not known yet. */
  private unrouted: Chunk | undefined;

  constructor(
    private readonly context: RunContext,
    private readonly spec: Distribution,
    private readonly routing: RoutingState,
    private readonly input: Channel,
    private readonly workers: readonly Channel[],
  ) {
    super(context.scheduler, [input], workers);
    this.keyOwners = new KeyOwners(workers.length);
    routing.routes.writer = this;
    routing.routes.demand = MAX_ROUTES;
  }

  protected pump(): void {
    const { input, spec } = this;
    const failure = spec.key ? this.routeByKey(spec.key) : this.routeByDemand();
    if (failure || (input.drained && !this.unrouted)) {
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

  private routeByKey(keyOf: KeyOf): Failure | undefined {
    const { input, workers } = this;
    let room = LOOK_AHEAD * Math.min(workers.length, 16);
    let roomInBytes = LOOK_AHEAD_BYTES;
    for (const worker of workers) {
      room += worker.demand - worker.size;
      roomInBytes -= worker.bytes;
    }
    room = Math.min(room, this.routing.routes.room);
    const { calls, numbering } = this.context;
    // Calls are in memory anyway, and those that wait for one worker must not hold up the others.
    if (calls) room = roomInBytes = Infinity;
    if (!this.unrouted && (input.size === 0 || room <= 0 || roomInBytes <= 0)) return undefined;
    const chunk = this.unrouted ?? input.read(room);
    const { owners, thrown } = this.findOwners(chunk, keyOf);
    const count = owners.length;
    const next = thrown ? count + 1 : count;
    const goesOn = next < chunk.items.length && (!thrown || calls);
    this.unrouted = goesOn ? sliceChunk(chunk, next) : undefined;
    if (count > 0) this.route(sliceChunk(chunk, 0, count), owners);
    if (thrown) {
      const index = indexAt(chunk, count);
      const error = stageError(
        'STAGE_FAILED',
        this.spec.name,
        numbering.locate(index),
        thrown.error,
      );
      if (!calls) return { error };
      calls.reject(index, error);
    }
    if (this.unrouted || input.size > 0) this.wake();
    return undefined;
  }

  /** The worker for each item, until `key` throws or the time slice ends. */
  private findOwners(chunk: Chunk, keyOf: KeyOf): { owners: number[]; thrown?: Failure } {
    const { clock, keyOwners } = this;
    const { items } = chunk;
    const { calls } = this.context;
    const { deadline } = this.scheduler;
    const owners = new Array<number>(items.length);
    let count = 0;
    let thrown: Failure | undefined;
    clock.restart();
    try {
      do {
        const item = items[count] as never;
        const key = calls
          ? calls.within(indexAt(chunk, count), keyOf.bind(undefined, item))
          : keyOf(item);
        if (typeof key !== 'string' && typeof key !== 'number')
          check('what `key` returns', key, aKey);
        owners[count++] = keyOwners.of(key as string | number);
      } while (count < items.length && !this.stopped && clock.tick() <= deadline);
    } catch (error) {
      thrown = { error };
    }
    owners.length = count;
    return { owners, thrown };
  }

  private route(chunk: Chunk, owners: number[]): void {
    const { routes, aliases } = this.routing;
    const first = aliases ? aliases.add(indexesOf(chunk)) : chunk.first;
    const indexes = aliases ? undefined : chunk.indexes;
    scatter({ items: chunk.items, first, indexes, bytes: chunk.bytes }, owners, this.workers);
    if (this.spec.ordered) routes.write({ items: owners, first, indexes, bytes: 0 });
  }
}
