import { setTimeout as sleep } from 'node:timers/promises';
import { outsideAsyncContext } from '../../runtime/async-context.js';
import type { Executor, SpanSink } from '../../runtime/executor.js';
import { SHUTDOWN_MS, warnOfShutdown } from '../../runtime/shutdown.js';
import { UsedValues } from '../../runtime/used-values.js';
import type { Captured } from '../../serialize/contract.js';
import { OssatureError } from '../../serialize/errors.js';
import { SignedConnection } from '../transport/signed-connection.js';
import { readFrame } from '../transport/link-frame.js';
import type { ConnectionSettings } from '../options.js';
import { TICK_MS } from '../protocol.js';
import { WorkQueue } from '../transport/work-queue.js';
import { WorkerRegistry } from './worker-registry.js';
import { ClusterSession, type ClusterServices } from './cluster-session.js';

/** How long the workers have to answer a caller that has just connected. */
const DISCOVERY_MS = 200;

/**
 * The executor on a cluster's workers. The NATS client keeps a process alive, so the connection is
 * dropped a tick or two after the last run, and made again for the next.
 */
export class ClusterExecutor implements Executor {
  readonly elastic = true;
  /** The workers' threads, as last known. */
  threads = 0;
  readonly usedValues: UsedValues = new UsedValues(
    { elastic: true, begin: (...args) => this.openSession(...args) },
    () => [...Array(this.threads).keys()],
  );
  private readonly sessions = new Set<ClusterSession>();
  private contact: ClusterServices | undefined;
  private connecting: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private idleTicks = 0;
  private disconnectedTicks = 0;
  private closed = false;

  constructor(readonly access: ConnectionSettings) {}

  get places(): number {
    return Math.max(1, this.threads);
  }

  connect(): Promise<void> {
    return (this.connecting ??= outsideAsyncContext(() =>
      this.openConnection().catch((error: unknown) => {
        this.connecting = undefined;
        throw error;
      }),
    ));
  }

  warm(): void {}

  begin(
    captured: Captured,
    onFailure: (error: unknown) => void,
    onSpans?: SpanSink,
  ): ClusterSession {
    if (this.closed) {
      throw new OssatureError(
        'RUNTIME_CLOSED',
        'The runtime is closed. Connect to the cluster again.',
      );
    }
    return this.openSession(captured, onFailure, onSpans);
  }

  private openSession(
    captured: Captured,
    onFailure: (error: unknown) => void,
    onSpans?: SpanSink,
  ): ClusterSession {
    const onEnd = (): boolean => this.sessions.delete(session);
    const session = new ClusterSession(captured, this.places, onFailure, onEnd, onSpans);
    this.sessions.add(session);
    this.idleTicks = 0;
    if (this.contact) session.attach(this.contact);
    else this.connect().catch((error: unknown) => session.fail(error));
    return session;
  }

  async close(): Promise<void> {
    this.closed = true;
    const message = 'The runtime was closed during the run. Await the run before closing.';
    const sessions = [...this.sessions];
    for (const session of sessions) session.fail(new OssatureError('RUNTIME_CLOSED', message));
    const closing = Promise.all(sessions.map((session) => session.close()));
    await Promise.allSettled([this.connecting, closing]);
    if ((await closing).includes(false)) {
      warnOfShutdown(
        `The runtime closed before a Filter on a worker had finished: the limit is ${SHUTDOWN_MS} ms. The worker lets it go on.`,
      );
    }
    await this.usedValues.releaseEverywhere();
    await this.disconnect();
  }

  private async openConnection(): Promise<void> {
    const broker = await SignedConnection.open(this.access);
    const contact = { broker, hosts: new WorkerRegistry(), tickets: new WorkQueue(broker) };
    let allPresent = (): void => {};
    const present = new Promise<void>((resolve) => (allPresent = resolve));
    broker.subscribe(`to.${broker.id}`, (body) => {
      const frame = readFrame(body);
      for (const session of this.sessions) if (session.id === frame.run) session.receive(frame);
    });
    broker.discoverWorkers((hello) => {
      if (contact.hosts.update(hello) && this.contact === contact) this.recount();
      if (this.threads > 0 && contact.hosts.threads >= this.threads) allPresent();
    });
    broker.onReconnect = (): void => {
      for (const session of this.sessions) session.offers?.requeue();
    };
    try {
      await Promise.all([contact.tickets.open(), Promise.race([present, sleep(DISCOVERY_MS)])]);
    } catch (error) {
      await broker.close();
      throw error;
    }
    this.contact = contact;
    this.threads = contact.hosts.threads;
    this.idleTicks = this.disconnectedTicks = 0;
    this.timer = setInterval(() => this.tick(contact), TICK_MS);
    for (const session of this.sessions) session.attach(contact);
  }

  private async disconnect(): Promise<void> {
    const { contact } = this;
    clearInterval(this.timer);
    this.contact = this.connecting = undefined;
    await contact?.broker.close();
  }

  private recount(): void {
    this.threads = this.contact!.hosts.threads;
    for (const session of this.sessions) session.survey();
  }

  private tick({ broker, hosts }: ClusterServices): void {
    if (this.sessions.size === 0) {
      if (++this.idleTicks >= 2) void this.disconnect();
      return;
    }
    if (hosts.tick(broker.connected)) this.recount();
    for (const session of this.sessions) session.tick();

    const { waitMs } = this.access;
    const servers = this.access.servers.join(',');
    this.disconnectedTicks = broker.connected ? 0 : this.disconnectedTicks + 1;
    for (const session of this.sessions) {
      const refusal = session.offers?.refusal;
      if (this.disconnectedTicks * TICK_MS > waitMs) {
        const message = `The NATS server at ${servers} has been gone for ${waitMs} ms. Start it again, or raise \`waitMs\` to outlast longer outages.`;
        session.fail(new OssatureError('CLUSTER_UNAVAILABLE', message));
      } else if (session.ticksWithoutWorker * TICK_MS > waitMs) {
        session.fail(hosts.noWorkerError(servers, waitMs));
      } else if (refusal && refusal.ticks * TICK_MS > waitMs) session.fail(refusal.error);
    }
  }
}
