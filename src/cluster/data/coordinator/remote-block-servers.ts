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
  private readonly questions = new BlockRequests((seat, mail) => this.tell(seat, mail));
  private readonly greeted = new WeakMap<RemoteSession, { classes: Uint8Array | undefined }>();
  private session: ClusterSession | undefined;
  private waiter: { resolve(): void; reject(error: unknown): void } | undefined;

  constructor(
    private readonly cluster: ClusterExecutor,
    private readonly onLoss: (seat: string, error: Error) => void,
  ) {}

  /** Waits for a worker, if there is none. */
  async partitionMap(): Promise<PartitionMap> {
    const session = this.session ?? (await this.begin());
    for (;;) {
      const usable = session.seats?.openOnAllWorkers() ?? [];
      const all = [...(session.seats?.all.values() ?? [])];
      // Depots write to each other, and a worker hears nothing for a seat that it has yet to get.
      const strangers = all.filter((seat) => {
        const known = this.greeted.get(seat);
        return !known || known.classes !== this.classes;
      });
      if (all.length === 0) {
        await new Promise<void>((resolve, reject) => (this.waiter = { resolve, reject }));
      } else if (strangers.length > 0) await whenAll(strangers.map((seat) => this.greet(seat)));
      else return partitionMapOf(usable.length > 0 ? usable : all);
    }
  }

  ask<Result>(seat: string, errand: BlockRequest): Promise<Result> {
    return this.questions.ask(seat, errand);
  }

  tell(seat: string, mail: BlockServerMessage): void {
    this.session?.seats?.all.get(seat)?.link.send({ type: 'depot', mail });
  }

  isGone(seat: string): boolean {
    return this.questions.isGone(seat);
  }

  hostOf(seat: string): string {
    return this.session?.seats?.all.get(seat)?.host.hello.host ?? seat;
  }

  /** Ends the run, with all that its depots hold. The next roster begins another. */
  end(): void {
    void this.session?.end(false);
    this.session = undefined;
    this.questions.forget();
  }

  survey(): void {
    if (this.session?.threads) this.wake();
  }

  isWaiting(): boolean {
    return this.waiter !== undefined;
  }

  receive(_seat: RemoteSession, _member: number, body: unknown): void {
    this.questions.hear(body as BlockReply);
  }

  lost(seat: RemoteSession, _member: number | undefined, { cause }: Loss): boolean {
    const reason = `a partition is lost. ${cause.message} Make the structure again.`;
    const error = new OssatureError('PARTITION_LOST', reason, { cause });
    this.onLoss(seat.id, error);
    this.questions.fail(error, seat.id);
    for (const other of this.session?.seats?.all.keys() ?? [])
      this.tell(other, { type: 'gone', seat: seat.id, reason });
    return true;
  }

  private async begin(): Promise<ClusterSession> {
    const expected = this.cluster.threads;
    await this.cluster.connect();
    // The depots outlast a failure, such as a long outage, which ends only what is awaited.
    const session = this.cluster.begin(capture([]), (error) => {
      this.waiter?.reject(error);
      this.waiter = undefined;
      this.questions.fail(error);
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

  private async greet(seat: RemoteSession): Promise<void> {
    const { classes } = this;
    try {
      await this.ask(seat.id, { kind: 'greet', classes });
      this.greeted.set(seat, { classes });
    } catch (error) {
      if (!this.isGone(seat.id)) throw error;
    }
  }
}

/** Workers take partitions in turn, each as many as it has threads. */
function partitionMapOf(seats: readonly RemoteSession[]): PartitionMap {
  const turns = seats.flatMap(({ id, host: { hello } }) =>
    Array.from({ length: hello.threads }, (_, thread) => ({ id, at: thread / hello.threads })),
  );
  turns.sort((a, b) => a.at - b.at || (a.id < b.id ? -1 : 1));
  return (part) => turns[part % turns.length].id;
}
