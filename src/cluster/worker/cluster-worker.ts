import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Runtime, type RuntimeOptions } from '../../runtime/runtime.js';
import { SignedConnection } from '../transport/signed-connection.js';
import { readFrame, type LinkFrame } from '../transport/link-frame.js';
import type { ConnectionSettings } from '../options.js';
import { TICK_MS, VERSION, type WorkerAnnouncement } from '../protocol.js';
import { WorkQueueConsumer } from './work-queue-consumer.js';
import { WorkerSession } from './per-run-session.js';

/**
 * Against replay: a caller's frame repeats a `beat` (this worker's tick count) that was announced, and
 * opens a session only within this many ticks of it. An ended session is remembered for as long.
 */
const FRESH_TICKS = 240;
/** After this many silent ticks the server is asked, each tick, whether the caller is still there. */
const QUIET_TICKS = 3;
/** How many such checks in a row must find it gone: a caller may be slower to reconnect than this worker. */
const MISSED_CHECKS = 4;
/** How often the buckets of dead callers are looked for. */
const SWEEP_TICKS = 4;
const MAX_LISTED_RUNS = 100;

/** What `ossature worker` runs: it announces its threads, and opens a session for each run. */
export class ClusterWorker {
  /** Resolves when the connection has ended for good, with the reason if that was not asked for. */
  readonly closed: Promise<Error | void>;
  private readonly sessions = new Map<string, WorkerSession>();
  /** The beat at which each session ended. With `FRESH_TICKS`, this keeps it from being replayed. */
  private readonly ended = new Map<string, number>();
  private readonly missedChecks = new WeakMap<WorkerSession, number>();
  private orphans: string[] = [];
  private readonly consumer: WorkQueueConsumer;
  private readonly timer: NodeJS.Timeout;
  private beat = 1;
  private draining = false;

  private constructor(
    private readonly connection: SignedConnection,
    private readonly runtime: Runtime,
  ) {
    this.closed = connection.client.closed();
    this.consumer = new WorkQueueConsumer(connection, runtime.threads, this.sessions);
    this.timer = setInterval(() => this.tick(), TICK_MS);
    connection.subscribe(`to.${connection.id}`, (body) => this.receive(readFrame(body)));
    connection.subscribe('who', () => this.announce());
    connection.onReconnect = (): void => this.consumer.restart();
  }

  static async start(settings: ConnectionSettings, pool: RuntimeOptions): Promise<ClusterWorker> {
    // Stages see the program's arguments, and a worker's may have a password in a server's URL.
    process.argv.splice(2);
    const runtime = new Runtime(pool);
    const worker = new ClusterWorker(await SignedConnection.open(settings), runtime);
    try {
      await worker.consumer.start();
      runtime.executor.warm();
      worker.announce();
      await worker.connection.client.flush();
      return worker;
    } catch (error) {
      await worker.stop();
      throw error;
    }
  }

  get threads(): number {
    return this.runtime.threads;
  }

  /** Takes no more work, and leaves once it has finished what it holds, or after `limitMs`. */
  async drain(limitMs: number): Promise<void> {
    this.draining = true;
    this.consumer.stop();
    this.announce();
    const end = performance.now() + limitMs;
    const atRest = (): boolean => [...this.sessions.values()].every((one) => one.isAtRest);
    // Work that a caller sent before it heard of the draining may still arrive.
    do await sleep(100);
    while (!atRest() && performance.now() < end);
    await this.stop();
  }

  async stop(): Promise<void> {
    this.draining = true;
    clearInterval(this.timer);
    this.consumer.stop();
    await Promise.all([...this.sessions.values()].map((session) => session.end()));
    this.announce(true);
    await Promise.all([this.connection.close(), this.runtime.close()]);
  }

  private receive(frame: LinkFrame): void {
    const key = `${frame.run}/${frame.to}`;
    const fresh = frame.beat !== undefined && frame.beat > this.beat - FRESH_TICKS;
    if (!this.sessions.has(key) && fresh && !this.ended.has(key)) {
      const onEnd = (): void => {
        this.sessions.delete(key);
        this.ended.set(key, this.beat);
        this.consumer.wake();
      };
      const { connection, runtime, consumer } = this;
      const context = { connection, pool: runtime.executor, onThreadFree: consumer.wake, onEnd };
      this.sessions.set(key, new WorkerSession(context, frame));
    }
    this.sessions.get(key)?.receive(frame);
  }

  private announce(leaving = false): void {
    const sessions = [...this.sessions.values()];
    const runs = sessions.flatMap(({ status }) => status ?? []);
    const announcement: WorkerAnnouncement = {
      id: this.connection.id,
      host: hostname(),
      pid: process.pid,
      threads: this.threads,
      version: VERSION,
      draining: this.draining,
      partitionBytes: sessions.reduce((sum, session) => sum + session.partitionBytes, 0),
      runs: runs.slice(0, MAX_LISTED_RUNS),
      beat: this.beat,
      leaving,
    };
    const write = (): Buffer => Buffer.from(JSON.stringify(announcement));
    let body = write();
    // The list of runs is only for `ossature status`, so it is cut to fit the server's limit.
    while (body.length > this.connection.maxBody && announcement.runs.pop()) body = write();
    this.connection.publish('hello', body);
  }

  private tick(): void {
    this.beat++;
    this.announce();
    for (const [key, beat] of this.ended) {
      if (beat > this.beat - FRESH_TICKS) break;
      this.ended.delete(key);
    }
    for (const session of this.sessions.values()) {
      session.tick();
      if (session.caller.silentTicks < QUIET_TICKS) this.missedChecks.delete(session);
      else void this.checkCaller(session);
    }
    if (this.beat % SWEEP_TICKS === 0 && this.connection.connected)
      this.deleteOrphanBuckets().catch(() => {});
  }

  private async checkCaller(session: WorkerSession): Promise<void> {
    const over = await this.connection.isRunOver(session.run);
    const missedChecks = over ? (this.missedChecks.get(session) ?? 0) + 1 : 0;
    this.missedChecks.set(session, missedChecks);
    if (missedChecks >= MISSED_CHECKS) await session.end();
  }

  /** Deletes the buckets of runs that were over at this sweep and at the last. */
  private async deleteOrphanBuckets(): Promise<void> {
    const { connection, orphans } = this;
    const runs = await connection.buckets.runs();
    const over = await Promise.all(runs.map((run) => connection.isRunOver(run)));
    this.orphans = runs.filter((_, i) => over[i]);
    for (const run of this.orphans) if (orphans.includes(run)) await connection.buckets.delete(run);
  }
}
