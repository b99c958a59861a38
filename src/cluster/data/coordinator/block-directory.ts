// Where each block is, and how it gets to where a task needs it.
import { elementsPerMessage, type EncodedElements } from '../element-encoding.js';
import type { Replica, BlockWrite, TransferOf } from '../protocol.js';
import { groupBy, forEachWindowed, whenAll } from '../block-requests.js';
import type { RemoteBlockServers, PartitionMap } from './remote-block-servers.js';
import type { RemoteBlock } from './protocol.js';

interface Entry {
  readonly block: RemoteBlock;
  /** All are up to date. A block that has none, and no `load` or `loss`, has yet to be written. */
  copies: Replica[];
  /** What was adopted, until a worker has it. */
  load?: EncodedElements | undefined;
  loss?: unknown;
}

export interface ReplicaRequirement {
  readonly block: RemoteBlock;
  /** Left out if any will do. */
  readonly seat?: string;
  /** Other copies are dropped, since they would go stale or are of no more use. */
  readonly sole?: boolean;
}

interface Move {
  readonly entry: Entry;
  readonly to: Replica;
}

export class BlockDirectory {
  private readonly entries = new Map<number, Entry>();
  private lastKey = 0;

  constructor(private readonly depots: RemoteBlockServers) {}

  get isEmpty(): boolean {
    return this.entries.size === 0;
  }

  adopt(block: RemoteBlock, load: EncodedElements): void {
    this.entries.set(block.id, { block, copies: [], load });
  }

  isUnsent({ id }: RemoteBlock): boolean {
    return this.entries.get(id)?.load !== undefined;
  }

  free(ids: readonly number[]): void {
    this.drop(ids.flatMap((id) => this.entries.get(id)?.copies ?? []));
    for (const id of ids) this.entries.delete(id);
  }

  removeServer(seat: string, error: Error): void {
    for (const entry of this.entries.values()) {
      if (entry.copies.length === 0) continue;
      entry.copies = entry.copies.filter((copy) => copy.seat !== seat);
      if (entry.copies.length === 0) entry.loss = error;
    }
  }

  /** Whatever needs these blocks from now on fails with `error`. */
  markFailed(blocks: readonly RemoteBlock[], error: unknown): void {
    this.free(blocks.map(({ id }) => id));
    for (const block of blocks) this.entries.set(block.id, { block, copies: [], loss: error });
  }

  /** The copy at `seat`, or else any. */
  replicaOf({ id }: RemoteBlock, seat?: string): Replica {
    const copies = this.entries.get(id)?.copies ?? [];
    return copies.find((copy) => copy.seat === seat) ?? copies[0];
  }

  /** Meets the needs, and gives the roster for which they were met. Throws if a block is lost. */
  async ensureReplicas(
    needsFor: (roster: PartitionMap) => readonly ReplicaRequirement[],
  ): Promise<PartitionMap> {
    for (;;) {
      const roster = await this.depots.partitionMap();
      const needs = needsFor(roster);
      const moves = this.plan(needs, roster);
      if (moves.length > 0) await this.move(moves);
      else {
        this.dropSpareReplicas(needs);
        return roster;
      }
    }
  }

  private plan(needs: readonly ReplicaRequirement[], roster: PartitionMap): Move[] {
    const moves = new Map<string, Move>();
    for (const { block, seat: wanted } of needs) {
      const entry = this.entries.get(block.id) ?? { block, copies: [] };
      this.entries.set(block.id, entry);
      if (entry.loss) throw entry.loss;
      if (entry.copies.some(({ seat }) => seat === (wanted ?? seat))) continue;
      const seat = wanted ?? roster(block.part);
      const to = { type: block.type, length: block.length, seat, key: ++this.lastKey };
      // The caller sends a block once, and its other copies come from that one.
      if (entry.load) moves.set(`${block.id}`, { entry, to });
      else if (entry.copies.length > 0) moves.set(`${block.id} ${seat}`, { entry, to });
      else entry.copies.push(to);
    }
    return [...moves.values()];
  }

  /** Nothing is given up until all have arrived, so a block outlives the seat it was moving to. */
  private async move(moves: readonly Move[]): Promise<void> {
    const { depots } = this;
    const uploads = moves.filter(({ entry }) => entry.load);
    const transfers = moves
      .filter(({ entry }) => !entry.load)
      .map(({ entry, to }) => ({ ...contiguous(0, to.length), from: entry.copies[0], to }));
    const seats = [...moves.map(({ to }) => to.seat), ...transfers.map(({ from }) => from.seat)];
    const isHurt = (): boolean => seats.some((seat) => depots.isGone(seat));
    try {
      await whenAll([
        this.exchange(transfers),
        ...[...groupBy(uploads, ({ to }) => to.seat)].map(([seat, own]) =>
          forEachWindowed(writesOf(own), (parcel) =>
            depots.ask(seat, { kind: 'write', parcels: [parcel] }),
          ),
        ),
      ]);
    } catch (error) {
      this.drop(moves.map(({ to }) => to));
      if (isHurt()) return;
      throw error;
    }
    for (const { entry, to } of moves) {
      if (depots.isGone(to.seat)) continue;
      entry.copies.push(to);
      entry.load = entry.loss = undefined;
    }
  }

  /** Each transfer is done by the depot that has its source. */
  exchange(transfers: readonly TransferOf<Replica>[]): Promise<unknown> {
    const bySource = [...groupBy(transfers, ({ from }) => from.seat)];
    return whenAll(
      bySource.map(([seat, own]) => this.depots.ask(seat, { kind: 'exchange', transfers: own })),
    );
  }

  private dropSpareReplicas(needs: readonly ReplicaRequirement[]): void {
    const spare: Replica[] = [];
    const crowded = needs.filter(({ block }) => this.entries.get(block.id)!.copies.length > 1);
    for (const [id, own] of groupBy(crowded, ({ block }) => block.id)) {
      if (!own.some(({ sole }) => sole)) continue;
      const entry = this.entries.get(id)!;
      const kept = new Set(own.map(({ block, seat }) => this.replicaOf(block, seat)));
      spare.push(...entry.copies.filter((copy) => !kept.has(copy)));
      entry.copies = [...kept];
    }
    this.drop(spare);
  }

  private drop(copies: readonly Replica[]): void {
    for (const [seat, own] of groupBy(copies, (copy) => copy.seat))
      this.depots.tell(seat, { type: 'drop', keys: own.map(({ key }) => key) });
  }
}

function contiguous(toAt: number, cols: number): Omit<TransferOf<Replica>, 'from' | 'to'> {
  return { fromAt: 0, fromStride: 0, toAt, toStride: 0, rows: 1, cols };
}

function* writesOf(uploads: readonly Move[]): Generator<BlockWrite> {
  for (const { entry, to } of uploads) {
    const { type, length } = to;
    // Objects are encoded together, so they cannot be cut up here.
    const step = type === 'object' ? length : elementsPerMessage(type);
    for (let at = 0; at < length; at += step) {
      const load = type === 'object' ? entry.load! : entry.load!.slice(at, at + step);
      yield { ...contiguous(at, Math.min(step, length - at)), to, type, load };
    }
  }
}
