// Which block servers have a replica of each block, and the copying that brings one to a task.
import type { Transfer } from '../../../data/engine/store.js';
import { elementsPerMessage, type Payload } from '../element-encoding.js';
import { destinationOf, type BlockWrite, type Replica } from '../protocol.js';
import { forEachServer, forEachWindowed, groupBy, whenAll } from '../request-concurrency.js';
import type { RemoteBlockServers, PartitionMap } from './remote-block-servers.js';
import type { BlockChanges, BlockContents, RemoteBlock } from './protocol.js';

interface Entry {
  readonly block: RemoteBlock;
  /** All are up to date. A block that has none, and no `payload` or `error`, has yet to be written. */
  replicas: Replica[];
  /** What the caller filled it with, until a block server has that. */
  payload?: Payload | undefined;
  error?: unknown;
}

export interface ReplicaRequirement {
  readonly block: RemoteBlock;
  /** Left out if any will do. */
  readonly server?: string;
  /** Other replicas are dropped, since they would go stale or are of no more use. */
  readonly exclusive?: boolean;
}

interface Move {
  readonly entry: Entry;
  readonly to: Replica;
}

export class BlockDirectory {
  /** Blocks that the caller has released, and that a queued task may still need. */
  released: BlockChanges['released'] = [];
  private readonly entries = new Map<number, Entry>();
  private lastKey = 0;

  constructor(private readonly servers: RemoteBlockServers) {}

  get isEmpty(): boolean {
    return this.entries.size === 0;
  }

  add({ block, payload }: BlockContents): void {
    this.entries.set(block.id, { block, replicas: [], payload });
  }

  isUnsent({ id }: RemoteBlock): boolean {
    return this.entries.get(id)?.payload !== undefined;
  }

  /** Frees the blocks that were released before the block `id` was made. */
  freeReleased(id: number): void {
    this.free(this.released.filter(({ after }) => after < id).map((block) => block.id));
    this.released = this.released.filter(({ after }) => after >= id);
  }

  private free(ids: readonly number[]): void {
    this.drop(ids.flatMap((id) => this.entries.get(id)?.replicas ?? []));
    for (const id of ids) this.entries.delete(id);
  }

  removeServer(server: string, error: Error): void {
    for (const entry of this.entries.values()) {
      if (entry.replicas.length === 0) continue;
      entry.replicas = entry.replicas.filter((replica) => replica.server !== server);
      if (entry.replicas.length === 0) entry.error = error;
    }
  }

  /** Whatever needs these blocks from now on fails with `error`. */
  markFailed(blocks: readonly RemoteBlock[], error: unknown): void {
    this.free(blocks.map(({ id }) => id));
    for (const block of blocks) this.entries.set(block.id, { block, replicas: [], error });
  }

  /** The replica on `server`, or else any. */
  replicaOf({ id }: RemoteBlock, server?: string): Replica {
    const replicas = this.entries.get(id)?.replicas ?? [];
    return replicas.find((replica) => replica.server === server) ?? replicas[0];
  }

  /** Meets the requirements, and gives the map for which they were met. Throws if a block is lost. */
  async ensureReplicas(
    requiredFor: (serverOf: PartitionMap) => readonly ReplicaRequirement[],
  ): Promise<PartitionMap> {
    for (;;) {
      const serverOf = await this.servers.partitionMap();
      const required = requiredFor(serverOf);
      const moves = this.plan(required, serverOf);
      if (moves.length === 0) {
        this.dropSpareReplicas(required);
        return serverOf;
      }
      await this.move(moves);
    }
  }

  private plan(required: readonly ReplicaRequirement[], serverOf: PartitionMap): Move[] {
    const moves = new Map<string, Move>();
    for (const { block, server: wanted } of required) {
      const entry = this.entries.get(block.id) ?? { block, replicas: [] };
      this.entries.set(block.id, entry);
      if (entry.error) throw entry.error;
      if (entry.replicas.some(({ server }) => server === (wanted ?? server))) continue;
      const server = wanted ?? serverOf(block.part);
      const to = { type: block.type, length: block.length, server, key: ++this.lastKey };
      // The caller sends a block once, and its other replicas come from that one.
      if (entry.payload) moves.set(`${block.id}`, { entry, to });
      else if (entry.replicas.length > 0) moves.set(`${block.id} ${server}`, { entry, to });
      else entry.replicas.push(to);
    }
    return [...moves.values()];
  }

  /** No source is dropped until all have arrived, so a block survives the loss of its destination. */
  private async move(moves: readonly Move[]): Promise<void> {
    const { servers } = this;
    const uploads = moves.filter(({ entry }) => entry.payload);
    const transfers = moves
      .filter(({ entry }) => !entry.payload)
      .map(({ entry, to }) => ({ ...contiguous(0, to.length), from: entry.replicas[0], to }));
    const upload = (server: string, own: Move[]): Promise<void> =>
      forEachWindowed(writesOf(own), (write) =>
        servers.rpc.request(server, { kind: 'write', writes: [write] }),
      );
    try {
      await whenAll([this.exchange(transfers), forEachServer(uploads, destinationOf, upload)]);
    } catch (error) {
      this.drop(moves.map(({ to }) => to));
      const ends = [...moves.map(({ to }) => to), ...transfers.map(({ from }) => from)];
      // The next plan does without the lost server.
      if (ends.some(({ server }) => servers.isLost(server))) return;
      throw error;
    }
    for (const { entry, to } of moves) {
      if (servers.isLost(to.server)) continue;
      entry.replicas.push(to);
      entry.payload = entry.error = undefined;
    }
  }

  /** Each transfer is done by the block server that has its source. */
  exchange(transfers: readonly Transfer<Replica>[]): Promise<unknown> {
    return forEachServer(
      transfers,
      ({ from }) => from.server,
      (server, own) => this.servers.rpc.request(server, { kind: 'exchange', transfers: own }),
    );
  }

  private dropSpareReplicas(required: readonly ReplicaRequirement[]): void {
    const spare: Replica[] = [];
    const isReplicated = (id: number): boolean => this.entries.get(id)!.replicas.length > 1;
    const replicated = required.filter(({ block }) => isReplicated(block.id));
    for (const [id, own] of groupBy(replicated, ({ block }) => block.id)) {
      if (!own.some(({ exclusive }) => exclusive)) continue;
      const entry = this.entries.get(id)!;
      const kept = new Set(own.map(({ block, server }) => this.replicaOf(block, server)));
      spare.push(...entry.replicas.filter((replica) => !kept.has(replica)));
      entry.replicas = [...kept];
    }
    this.drop(spare);
  }

  private drop(replicas: readonly Replica[]): void {
    for (const [server, own] of groupBy(replicas, (replica) => replica.server))
      this.servers.send(server, { type: 'drop', keys: own.map(({ key }) => key) });
  }
}

function contiguous(toAt: number, cols: number): Omit<Transfer<Replica>, 'from' | 'to'> {
  return { fromAt: 0, fromStride: 0, toAt, toStride: 0, rows: 1, cols };
}

function* writesOf(uploads: readonly Move[]): Generator<BlockWrite> {
  for (const { entry, to } of uploads) {
    const { type, length } = to;
    // Objects are encoded together, so they cannot be split here.
    const step = type === 'object' ? length : elementsPerMessage(type);
    for (let at = 0; at < length; at += step) {
      const payload = type === 'object' ? entry.payload! : entry.payload!.slice(at, at + step);
      yield { ...contiguous(at, Math.min(step, length - at)), to, type, payload };
    }
  }
}
