import { setTimeout as sleep } from 'node:timers/promises';
import type { Loss } from '../../../runtime/executor.js';
import { OssatureError } from '../../../serialize/errors.js';
import { capture } from '../../../serialize/functions/capture.js';
import type { ClusterExecutor } from '../../caller/cluster-executor.js';
import type { WorkerListener } from '../../caller/remote-job.js';
import type { RemoteSession } from '../../caller/remote-sessions.js';
import type { ClusterSession } from '../../caller/cluster-session.js';
import type { BlockReply, BlockServerMessage, BlockRequest } from '../protocol.js';
import { BlockRequests, whenAll } from '../block-requests.js';

/** How long a new connection waits for workers that were there before, so as not to move all twice. */
const REDISCOVERY_MS = 1000;

/** The seat at which each partition belongs, as long as no worker comes or goes. */
export type PartitionMap = (part: number) => string;

/** The liaison's run on the cluster, with a depot at each of its seats. */
export class RemoteBlockServers implements WorkerListener {
  /** The registered classes, which a depot must have before it is used. */
  classes: Uint8Array | undefined;
  private readonly requests = new BlockRequests((server, message) => this.tell(server, message));
  private readonly prepared = new WeakMap<RemoteSession, { classes: Uint8Array | undefined }>();
  private session: ClusterSession | undefined;
  private waiter: { resolve(): void; reject(error: unknown): void } | undefined;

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
      // Depots write to each other, and a worker hears nothing for a seat that it has yet to get.
      const unprepared = all.filter((server) => {
        const known = this.prepared.get(server);
        return !known || known.classes !== this.classes;
      });
      if (all.length === 0) {
        await new Promise<void>((resolve, reject) => (this.waiter = { resolve, reject }));
      } else if (unprepared.length > 0)
        await whenAll(unprepared.map((server) => this.prepare(server)));
      else return partitionMapOf(usable.length > 0 ? usable : all);
    }
  }

  ask<Result>(server: string, request: BlockRequest): Promise<Result> {
    return this.requests.ask(server, request);
  }

  tell(server: string, message: BlockServerMessage): void {
    this.session?.remotes?.all.get(server)?.link.send({ type: 'blocks', message });
  }

  isGone(server: string): boolean {
    return this.requests.isGone(server);
  }

  hostOf(server: string): string {
    return this.session?.remotes?.all.get(server)?.worker.announcement.host ?? server;
  }

  /** Ends the run, with all that its depots hold. The next roster begins another. */
  end(): void {
    void this.session?.end(false);
    this.session = undefined;
    this.requests.forget();
  }

  workersChanged(): void {
    if (this.session?.threads) this.wake();
  }

  isWaiting(): boolean {
    return this.waiter !== undefined;
  }

  receive(_seat: RemoteSession, _member: number, body: unknown): void {
    this.requests.hear(body as BlockReply);
  }

  lost(server: RemoteSession, _member: number | undefined, { cause }: Loss): boolean {
    const reason = `a partition is lost. ${cause.message} Make the structure again.`;
    const error = new OssatureError('PARTITION_LOST', reason, { cause });
    this.onLoss(server.id, error);
    this.requests.fail(error, server.id);
    for (const other of this.session?.remotes?.all.keys() ?? [])
      this.tell(other, { type: 'gone', server: server.id, reason });
    return true;
  }

  private async begin(): Promise<ClusterSession> {
    const expected = this.cluster.threads;
    await this.cluster.connect();
    // The depots outlast a failure, such as a long outage, which ends only what is awaited.
    const session = this.cluster.begin(capture([]), (error) => {
      this.waiter?.reject(error);
      this.waiter = undefined;
      this.requests.fail(error);
    });
    (this.session = session).attachBlockServers(this);
    const end = performance.now() + REDISCOVERY_MS;
    while (session.threads < expected && performance.now() < end) await sleep(10);
    return session;
  }

  private wake(): void {
    this.waiter?.resolve();
    this.waiter = undefined;
  }

  private async prepare(server: RemoteSession): Promise<void> {
    const { classes } = this;
    try {
      await this.ask(server.id, { kind: 'prepare', classes });
      this.prepared.set(server, { classes });
    } catch (error) {
      if (!this.isGone(server.id)) throw error;
    }
  }
}

/** Workers take partitions in turn, each as many as it has threads. */
function partitionMapOf(remotes: readonly RemoteSession[]): PartitionMap {
  const turns = remotes.flatMap(({ id, worker: { announcement } }) =>
    Array.from({ length: announcement.threads }, (_, thread) => ({
      id,
      at: thread / announcement.threads,
    })),
  );
  turns.sort((a, b) => a.at - b.at || (a.id < b.id ? -1 : 1));
  return (part) => turns[part % turns.length].id;
}
