import { MAX_BATCH_BYTES } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { indexAt, indexesOf, type Chunk } from '../../runtime/flow/chunk.js';
import type { RoutingState } from './routing-state.js';

const NOTHING: unknown[] = [];

/**
 * Moves the outputs of a fan's workers to one channel, in the order of their inputs. Each step takes
 * items straight from the first chunk of each channel, and then tells the channels how many it took.
 */
export class OrderedMerge {
  /** For each worker in this step: its first chunk's items, and the position of the next. */
  private readonly outputs: unknown[][];
  private readonly positions: Int32Array;
  private readonly opened: number[] = [];
  /** The most outputs that this step may take. */
  private limit = 0;

  constructor(
    private readonly routing: RoutingState,
    private readonly workers: readonly Channel[],
    private readonly output: Channel,
  ) {
    this.outputs = workers.map(() => NOTHING);
    this.positions = new Int32Array(workers.length);
  }

  /** The worker that has the oldest item. There must be a route. */
  get nextWorker(): Channel {
    const { front, frontOffset } = this.routing.routes;
    return this.workers[front.items[frontOffset] as number];
  }

  /** Writes some outputs that have come and that fit, and says whether it moved on. There must be a route. */
  step(): boolean {
    const { routes, surplus, aliases } = this.routing;
    const waiting = routes.size;
    this.limit = this.nextWorker.size > 0 || surplus.size > 0 ? this.output.room : 0;
    const chunk = surplus.size === 0 ? this.takeOneEach() : this.takeAsCounted();
    const bytes = this.closeWorkers();
    const { items, first } = chunk;
    if (items.length > 0) {
      const indexes = aliases
        ? indexesOf(chunk).map((alias) => aliases.indexOf(alias))
        : chunk.indexes;
      this.output.write({ items, first: indexes ? indexes[0] : first, indexes, bytes });
    }
    aliases?.forgetBefore(first);
    return items.length > 0 || routes.size < waiting;
  }

  private takeOneEach(): Chunk {
    const { outputs, positions } = this;
    const { routes } = this.routing;
    const { front, frontOffset: from, nextIndex: first } = routes;
    const owners = front.items as number[];
    const items = new Array<unknown>(Math.min(this.limit, owners.length - from));
    let count = 0;
    for (; count < items.length && count < this.limit; count++) {
      const owner = owners[from + count];
      if (positions[owner] === outputs[owner].length && !this.open(owner)) break;
      items[count] = outputs[owner][positions[owner]++];
    }
    items.length = count;
    if (count > 0) routes.skip(count);
    return { items, first, indexes: front.indexes?.slice(from, from + count), bytes: 0 };
  }

  /** For a fan in which some item has become none, or several. */
  private takeAsCounted(): Chunk {
    const { outputs, positions } = this;
    const { routes, surplus } = this.routing;
    const { front, frontOffset: from, nextIndex: first } = routes;
    const items: unknown[] = [];
    const indexes: number[] = [];
    let at = from;
    for (; at < front.items.length; at++) {
      const owner = front.items[at] as number;
      const index = indexAt(front, at);
      const more = surplus.get(index);
      let left = 1 + (more ?? 0);
      for (; left > 0 && items.length < this.limit; left--) {
        if (positions[owner] === outputs[owner].length && !this.open(owner)) break;
        items.push(outputs[owner][positions[owner]++]);
        indexes.push(index);
      }
      if (left > 0) {
        if (more !== undefined) surplus.set(index, left - 1);
        break;
      }
      if (more !== undefined) surplus.delete(index);
    }
    if (at > from) routes.skip(at - from);
    return { items, first, indexes, bytes: 0 };
  }

  /** Begins on a worker's first chunk, unless it has none or this step has used that up. */
  private open(owner: number): boolean {
    const worker = this.workers[owner];
    if (worker.size === 0 || this.outputs[owner] !== NOTHING) return false;
    this.outputs[owner] = worker.front.items;
    this.positions[owner] = worker.frontOffset;
    this.opened.push(owner);
    this.limit = Math.min(this.limit, Math.ceil(MAX_BATCH_BYTES / (worker.nextBytes + 1)));
    return true;
  }

  /** Removes what this step has taken from the workers' channels, and gives its bytes. */
  private closeWorkers(): number {
    let bytes = 0;
    for (const owner of this.opened.splice(0)) {
      const worker = this.workers[owner];
      const count = this.positions[owner] - worker.frontOffset;
      bytes += count * worker.nextBytes;
      worker.skip(count);
      this.outputs[owner] = NOTHING;
      this.positions[owner] = 0;
    }
    return bytes;
  }
}
