import { MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import {
  indexAt,
  indexesOf,
  joinChunks,
  sliceChunk,
  type Chunk,
} from '../../runtime/flow/chunk.js';
import type { RoutingState } from './routing-state.js';

/**
 * Takes the outputs of a fan's workers in the order of their inputs, a chunk at a time. It first
 * reserves outputs by following the routes, and then reads all those of a worker at once.
 */
export class OrderedMerge {
  /** Routes that have been read, of which those from `position` on still have outputs to come. */
  private routes: Chunk = { items: [], first: 0, indexes: undefined, bytes: 0 };
  private position = 0;
  /** For each worker, how many outputs are reserved; and the workers that have some. */
  private readonly reserved: Int32Array;
  private readonly involved: number[] = [];
  /** The most outputs that the chunk may have. */
  private limit = 0;

  constructor(
    private readonly routing: RoutingState,
    private readonly workers: readonly Channel[],
  ) {
    this.reserved = new Int32Array(workers.length);
  }

  /** The worker that has the next item in order, if an item is in the fan. */
  nextWorker(): Channel | undefined {
    if (this.position === this.routes.items.length) {
      if (this.routing.routes.size === 0) return undefined;
      this.routes = this.routing.routes.read(MAX_BATCH_ITEMS);
      this.position = 0;
    }
    return this.workers[this.routes.items[this.position] as number];
  }

  /** Writes the next outputs that have come and that fit. Gives false if it could not move on. */
  writeTo(output: Channel): boolean {
    const { surplus, aliases } = this.routing;
    const from = this.position;
    this.limit = output.room;
    const order = surplus.size === 0 ? this.reserveOneEach() : this.reserveAsCounted();
    if (order.items.length > 0) output.write(this.gather(order));
    if (this.position > from) aliases?.forgetBefore(indexAt(this.routes, this.position - 1));
    return order.items.length > 0 || this.position > from;
  }

  /** Gives a route for each output that it reserves, as `reserveAsCounted` does. */
  private reserveOneEach(): Chunk {
    const owners = this.routes.items as number[];
    const from = this.position;
    let at = from;
    while (at < owners.length && at - from < this.limit && this.reserve(owners[at])) at++;
    this.position = at;
    return sliceChunk(this.routes, from, at);
  }

  private reserveAsCounted(): Chunk {
    const { routes } = this;
    const { surplus } = this.routing;
    const owners: number[] = [];
    const indexes: number[] = [];
    for (; this.position < routes.items.length; this.position++) {
      const owner = routes.items[this.position] as number;
      const index = indexAt(routes, this.position);
      const more = surplus.get(index);
      let left = 1 + (more ?? 0);
      for (; left > 0 && owners.length < this.limit && this.reserve(owner); left--) {
        owners.push(owner);
        indexes.push(index);
      }
      if (left > 0) {
        if (more !== undefined) surplus.set(index, left - 1);
        break;
      }
      if (more !== undefined) surplus.delete(index);
    }
    return { items: owners, first: indexes[0], indexes, bytes: 0 };
  }

  private reserve(owner: number): boolean {
    const { size, bytes } = this.workers[owner];
    const count = this.reserved[owner];
    if (count === size) return false;
    if (count === 0) {
      this.involved.push(owner);
      this.limit = Math.min(this.limit, Math.ceil((MAX_BATCH_BYTES * size) / (bytes + 1)));
    }
    this.reserved[owner] = count + 1;
    return true;
  }

  /** Reads the reserved outputs into the order of their routes, which leaves none reserved. */
  private gather(order: Chunk): Chunk {
    const { reserved, workers } = this;
    const { aliases } = this.routing;
    const outputsOf = new Array<unknown[]>(workers.length);
    let bytes = 0;
    for (const owner of this.involved.splice(0)) {
      const part = readExactly(workers[owner], reserved[owner]);
      outputsOf[owner] = part.items;
      bytes += part.bytes;
    }
    const owners = order.items as number[];
    const items = new Array<unknown>(owners.length);
    for (let at = owners.length - 1; at >= 0; at--) {
      const owner = owners[at];
      items[at] = outputsOf[owner][--reserved[owner]];
    }
    const indexes = aliases
      ? indexesOf(order).map((alias) => aliases.indexOf(alias))
      : order.indexes;
    return { items, first: indexes ? indexes[0] : order.first, indexes, bytes };
  }
}

function readExactly(channel: Channel, count: number): Chunk {
  const parts: Chunk[] = [];
  for (let left = count; left > 0; left -= parts.at(-1)!.items.length)
    parts.push(channel.read(left));
  return joinChunks(parts);
}
