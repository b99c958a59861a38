// Where each block is, and how it gets to where a task needs it.
import { elementsPerMessage, type EncodedElements } from '../element-encoding.js';
import type { Replica, BlockWrite, TransferOf } from '../protocol.js';
import { groupBy, forEachWindowed, whenAll } from '../block-requests.js';
import type { RemoteBlockServers, PartitionMap } from './remote-block-servers.js';
import type { RemoteBlock } from './protocol.js';

interface Entry {
  readonly block: RemoteBlock;
  /** All are up to date. A block that has none, and no `load` or `loss`, has yet to be written. */
  replicas: Replica[];
  /** What was adopted, until a worker has it. */
  elements?: EncodedElements | undefined;
  loss?: unknown;
}

export interface ReplicaRequirement {
  readonly block: RemoteBlock;
  /** Left out if any will do. */
  readonly server?: string;
  /** Other copies are dropped, since they would go stale or are of no more use. */
  readonly exclusive?: boolean;
}

interface Move {
  readonly entry: Entry;
  readonly to: Replica;
}

export class BlockDirectory {
  private readonly entries = new Map<number, Entry>();
  private lastKey = 0;

  constructor(private readonly servers: RemoteBlockServers) {}

  get isEmpty(): boolean {
    return this.entries.size === 0;
  }

  adopt(block: RemoteBlock, elements: EncodedElements): void {
    this.entries.set(block.id, { block, replicas: [], elements });
  }

  isUnsent({ id }: RemoteBlock): boolean {
    return this.entries.get(id)?.elements !== undefined;
  }

  free(ids: readonly number[]): void {
    this.drop(ids.flatMap((id) => this.entries.get(id)?.replicas ?? []));
    for (const id of ids) this.entries.delete(id);
  }

  removeServer(server: string, error: Error): void {
    for (const entry of this.entries.values()) {
      if (entry.replicas.length === 0) continue;
      entry.replicas = entry.replicas.filter((replica) => replica.server !== server);
      if (entry.replicas.length === 0) entry.loss = error;
    }
  }

  /** Whatever needs these blocks from now on fails with `error`. */
  markFailed(blocks: readonly RemoteBlock[], error: unknown): void {
    this.free(blocks.map(({ id }) => id));
    for (const block of blocks) this.entries.set(block.id, { block, replicas: [], loss: error });
  }

  /** The copy at `seat`, or else any. */
  replicaOf({ id }: RemoteBlock, server?: string): Replica {
    const replicas = this.entries.get(id)?.replicas ?? [];
    return replicas.find((replica) => replica.server === server) ?? replicas[0];
  }

  /** Meets the needs, and gives the roster for which they were met. Throws if a block is lost. */
  async ensureReplicas(
    requiredFor: (serverOf: PartitionMap) => readonly ReplicaRequirement[],
  ): Promise<PartitionMap> {
    for (;;) {
      const serverOf = await this.servers.partitionMap();
      const required = requiredFor(serverOf);
      const moves = this.plan(required, serverOf);
      if (moves.length > 0) await this.move(moves);
      else {
        this.dropSpareReplicas(required);
        return serverOf;
      }
    }
  }

  private plan(required: readonly ReplicaRequirement[], serverOf: PartitionMap): Move[] {
    const moves = new Map<string, Move>();
    for (const { block, server: wanted } of required) {
      const entry = this.entries.get(block.id) ?? { block, replicas: [] };
      this.entries.set(block.id, entry);
      if (entry.loss) throw entry.loss;
      if (entry.replicas.some(({ server }) => server === (wanted ?? server))) continue;
      const server = wanted ?? serverOf(block.part);
      const to = { type: block.type, length: block.length, server, key: ++this.lastKey };
      // The caller sends a block once, and its other copies come from that one.
      if (entry.elements) moves.set(`${block.id}`, { entry, to });
      else if (entry.replicas.length > 0) moves.set(`${block.id} ${server}`, { entry, to });
      else entry.replicas.push(to);
    }
    return [...moves.values()];
  }

  /** Nothing is given up until all have arrived, so a block outlives the seat it was moving to. */
  private async move(moves: readonly Move[]): Promise<void> {
    const { servers } = this;
    const uploads = moves.filter(({ entry }) => entry.elements);
    const transfers = moves
      .filter(({ entry }) => !entry.elements)
      .map(({ entry, to }) => ({ ...contiguous(0, to.length), from: entry.replicas[0], to }));
    const involved = [
      ...moves.map(({ to }) => to.server),
      ...transfers.map(({ from }) => from.server),
    ];
    const hasLostServer = (): boolean => involved.some((server) => servers.isGone(server));
    try {
      await whenAll([
        this.exchange(transfers),
        ...[...groupBy(uploads, ({ to }) => to.server)].map(([server, own]) =>
          forEachWindowed(writesOf(own), (write) =>
            servers.ask(server, { kind: 'write', writes: [write] }),
          ),
        ),
      ]);
    } catch (error) {
      this.drop(moves.map(({ to }) => to));
      if (hasLostServer()) return;
      throw error;
    }
    for (const { entry, to } of moves) {
      if (servers.isGone(to.server)) continue;
      entry.replicas.push(to);
      entry.elements = entry.loss = undefined;
    }
  }

  /** Each transfer is done by the depot that has its source. */
  exchange(transfers: readonly TransferOf<Replica>[]): Promise<unknown> {
    const bySource = [...groupBy(transfers, ({ from }) => from.server)];
    return whenAll(
      bySource.map(([server, own]) =>
        this.servers.ask(server, { kind: 'exchange', transfers: own }),
      ),
    );
  }

  private dropSpareReplicas(required: readonly ReplicaRequirement[]): void {
    const spare: Replica[] = [];
    const replicated = required.filter(
      ({ block }) => this.entries.get(block.id)!.replicas.length > 1,
    );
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
      this.servers.tell(server, { type: 'drop', keys: own.map(({ key }) => key) });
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
      const elements = type === 'object' ? entry.elements! : entry.elements!.slice(at, at + step);
      yield { ...contiguous(at, Math.min(step, length - at)), to, type, elements };
    }
  }
}
