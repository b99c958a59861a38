import { setTimeout as sleep } from 'node:timers/promises';
import type { Loss } from '../../../runtime/executor.js';
import type { Resolvers } from '../../../runtime/pending-requests.js';
import { OssatureError } from '../../../serialize/errors.js';
import { capture } from '../../../serialize/functions/capture.js';
import type { ClusterExecutor } from '../../caller/cluster-executor.js';
import type { WorkerListener } from '../../caller/remote-job.js';
import type { RemoteSession } from '../../caller/sessions-on-workers.js';
import type { ClusterSession } from '../../caller/whole-run-session.js';
import type { Reply, BlockServerMessage } from '../protocol.js';
import { BlockServerRpc } from '../block-server-rpc.js';
import { whenAll } from '../request-concurrency.js';

/** How long a new connection waits for the workers that the caller knew, so that blocks move only once. */
const REDISCOVERY_MS = 1000;

/** The block server on which each partition belongs, as long as no worker comes or goes. */
export type PartitionMap = (part: number) => string;

/** The coordinator's run on the cluster. Each of its worker sessions has one block server, with the same id. */
export class RemoteBlockServers implements WorkerListener {
  /** The registered classes, which a block server must have before it is used. */
  classes: Uint8Array | undefined;
  readonly rpc = new BlockServerRpc((server, message) => this.send(server, message));
  private readonly prepared = new WeakMap<RemoteSession, { classes: Uint8Array | undefined }>();
  private session: ClusterSession | undefined;
  private firstWorker: Resolvers<void> | undefined;

  constructor(
    private readonly cluster: ClusterExecutor,
    private readonly onLoss: (server: string, error: Error) => void,
  ) {}

  /** Waits for a worker, if there is none. */
  async partitionMap(): Promise<PartitionMap> {
    const session = this.session ?? (await this.begin());
    for (;;) {
      const usable = session.remotes?.openOnAllWorkers() ?? [];
      const all = [...(session.remotes?.all.values() ?? [])];
      // Block servers write to each other, and a worker ignores frames for a session that it lacks.
      const unprepared = all.filter((server) => {
        const known = this.prepared.get(server);
        return !known || known.classes !== this.classes;
      });
      if (all.length > 0 && unprepared.length === 0)
        return partitionMapOf(usable.length > 0 ? usable : all);
      if (all.length > 0) await whenAll(unprepared.map((server) => this.prepare(server)));
      else await new Promise<void>((resolve, reject) => (this.firstWorker = { resolve, reject }));
    }
  }

  send(server: string, body: BlockServerMessage): void {
    this.session?.remotes?.all.get(server)?.link.send({ type: 'blocks', body });
  }

  isLost(server: string): boolean {
    return this.rpc.lostServers.has(server);
  }

  hostOf(server: string): string {
    return this.session?.remotes?.all.get(server)?.worker.status.host ?? server;
  }

  /** Ends the run, with all that its block servers hold. The next `partitionMap` begins another. */
  end(): void {
    void this.session?.end(false);
    this.session = undefined;
    // The next run uses the same ids.
    this.rpc.lostServers.clear();
  }

  workersChanged(): void {
    if (!this.session?.threads) return;
    this.firstWorker?.resolve();
    this.firstWorker = undefined;
  }

  isWaiting(): boolean {
    return this.firstWorker !== undefined;
  }

  receive(_server: RemoteSession, _member: number, body: unknown): void {
    this.rpc.receive(body as Reply);
  }

  lost(server: RemoteSession, _member: number | undefined, { cause }: Loss): boolean {
    const reason = `a partition is lost. ${cause.message} Make the structure again.`;
    const error = new OssatureError('PARTITION_LOST', reason, { cause });
    this.onLoss(server.id, error);
    this.rpc.fail(error, server.id);
    for (const other of this.session?.remotes?.all.keys() ?? [])
      this.send(other, { type: 'serverLost', server: server.id, reason });
    return true;
  }

  private async begin(): Promise<ClusterSession> {
    const expected = this.cluster.threads;
    await this.cluster.connect();
    // The blocks outlast a failure, such as a long outage, which fails only the pending requests.
    const session = this.cluster.begin(capture([]), (error) => {
      this.firstWorker?.reject(error);
      this.firstWorker = undefined;
      this.rpc.fail(error);
    });
    (this.session = session).attachBlockServers(this);
    const end = performance.now() + REDISCOVERY_MS;
    while (session.threads < expected && performance.now() < end) await sleep(10);
    return session;
  }

  private async prepare(server: RemoteSession): Promise<void> {
    const { classes } = this;
    try {
      await this.rpc.request(server.id, { kind: 'prepare', classes });
      this.prepared.set(server, { classes });
    } catch (error) {
      if (!this.isLost(server.id)) throw error;
    }
  }
}

/** Deals partitions to the workers round-robin, in proportion to their threads. */
function partitionMapOf(remotes: readonly RemoteSession[]): PartitionMap {
  const slots = remotes.flatMap(({ id, worker: { status } }) =>
    Array.from({ length: status.threads }, (_, thread) => ({ id, at: thread / status.threads })),
  );
  slots.sort((a, b) => a.at - b.at || (a.id < b.id ? -1 : 1));
  return (part) => slots[part % slots.length].id;
}
