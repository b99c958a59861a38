import { setTimeout as sleep } from 'node:timers/promises';
import { outsideAsyncContext } from '../../runtime/async-context.js';
import type { Executor } from '../../runtime/executor.js';
import { SHUTDOWN_MS, warnOfShutdown } from '../../runtime/shutdown.js';
import { PerThreadRegistry } from '../../runtime/per-thread-registry.js';
import { withResolvers } from '../../runtime/pending-requests.js';
import { OssatureError } from '../../serialize/errors.js';
import { SignedConnection } from '../transport/signed-connection.js';
import { setKeepAlive } from '../transport/nats-client.js';
import { readFrame } from '../transport/link-frame.js';
import type { ConnectionSettings } from '../options.js';
import { TICK_MS } from '../protocol.js';
import { WorkQueue } from '../transport/work-queue.js';
import { WorkerRegistry } from './worker-registry.js';
import { ClusterSession, type ClusterServices } from './whole-run-session.js';

type BeginArguments = Parameters<Executor['begin']>;

/** How long the workers have to answer a caller that has just connected. */
const DISCOVERY_MS = 200;

/**
 * The executor on a cluster's workers. The NATS client keeps a process alive, so the connection is
 * dropped a tick or two after the last run, and made again for the next. An idle callable's run keeps
 * the connection, since its stages may have state on the workers, but lets the process end.
 */
export class ClusterExecutor implements Executor {
  readonly canGrow = true;
  /** The workers' threads, as last known. */
  threads = 0;
  readonly perThreads: PerThreadRegistry = new PerThreadRegistry(
    { canGrow: true, begin: (...args) => this.openSession(...args) },
    () => [...Array(this.threads).keys()],
  );
  private readonly sessions = new Set<ClusterSession>();
  private services: ClusterServices | undefined;
  private connecting: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private idleTicks = 0;
  private disconnectedTicks = 0;
  private closed = false;

  constructor(readonly settings: ConnectionSettings) {}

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

  begin(...args: BeginArguments): ClusterSession {
    const message = 'The runtime is closed. Connect to the cluster again.';
    if (this.closed) throw new OssatureError('RUNTIME_CLOSED', message);
    return this.openSession(...args);
  }

  /** Also works while closing, when `perThread` values are released. */
  private openSession(...[captured, onFailure, onSpans]: BeginArguments): ClusterSession {
    const onEnd = (): boolean => this.sessions.delete(session);
    const session = new ClusterSession(captured, this.places, onFailure, onEnd, onSpans);
    session.onBusy = (): void => this.keepAlive(true);
    this.sessions.add(session);
    this.keepAlive(true);
    this.idleTicks = 0;
    if (this.services) session.attach(this.services);
    else this.connect().catch((error: unknown) => session.fail(error));
    return session;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.keepAlive(true);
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
    await this.perThreads.releaseEverywhere();
    await this.disconnect();
  }

  private async openConnection(): Promise<void> {
    const connection = await SignedConnection.open(this.settings);
    const [workers, queue] = [new WorkerRegistry(), new WorkQueue(connection)];
    const services = { connection, workers, queue };
    const rediscovered = withResolvers();
    connection.subscribe(`to.${connection.id}`, (body) => {
      const frame = readFrame(body);
      for (const session of this.sessions)
        if (session.id === frame.run) session.remotes?.receive(frame);
    });
    connection.discoverWorkers((announcement) => {
      if (workers.update(announcement) && this.services === services) this.workersChanged();
      if (this.threads > 0 && workers.threads >= this.threads) rediscovered.resolve();
    });
    connection.onReconnect = (): void => {
      for (const session of this.sessions) session.unclaimed?.requeue();
    };
    try {
      await Promise.all([queue.open(), Promise.race([rediscovered.promise, sleep(DISCOVERY_MS)])]);
    } catch (error) {
      await connection.close();
      throw error;
    }
    this.services = services;
    this.threads = workers.threads;
    this.idleTicks = this.disconnectedTicks = 0;
    this.timer = setInterval(() => this.tick(services), TICK_MS);
    for (const session of this.sessions) session.attach(services);
  }

  private async disconnect(): Promise<void> {
    const { services } = this;
    clearInterval(this.timer);
    this.services = this.connecting = undefined;
    await services?.connection.close();
  }

  private keepAlive(on: boolean): void {
    if (!this.services || (on && this.timer!.hasRef())) return;
    if (on) this.timer!.ref();
    else this.timer!.unref();
    setKeepAlive(this.services.connection.client, on);
  }

  private workersChanged(): void {
    this.threads = this.services!.workers.threads;
    for (const session of this.sessions) session.workersChanged();
  }

  private tick({ connection, workers }: ClusterServices): void {
    if (this.sessions.size === 0) {
      if (++this.idleTicks >= 2) void this.disconnect();
      return;
    }
    if (!this.closed && [...this.sessions].every(({ isIdle }) => isIdle)) this.keepAlive(false);
    if (workers.tick(connection.connected)) this.workersChanged();
    for (const session of this.sessions) session.tick();

    const { waitMs } = this.settings;
    const servers = this.settings.servers.join(',');
    this.disconnectedTicks = connection.connected ? 0 : this.disconnectedTicks + 1;
    for (const session of this.sessions) {
      const failure = session.unclaimed?.failure;
      if (this.disconnectedTicks * TICK_MS > waitMs) {
        const message = `The NATS server at ${servers} has been gone for ${waitMs} ms. Start it again, or raise \`waitMs\` to outlast longer outages.`;
        session.fail(new OssatureError('CLUSTER_UNAVAILABLE', message));
      } else if (session.ticksWithoutWorker * TICK_MS > waitMs) {
        session.fail(workers.noWorkerError(servers, waitMs));
      } else if (failure && failure.ticks * TICK_MS > waitMs) session.fail(failure.error);
    }
  }
}
