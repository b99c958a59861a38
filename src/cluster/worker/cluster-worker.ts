import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Runtime, type RuntimeOptions } from '../../runtime/runtime.js';
import { SignedConnection } from '../transport/signed-connection.js';
import { readFrame, type LinkFrame } from '../transport/link-frame.js';
import type { ConnectionSettings } from '../options.js';
import { TICK_MS, VERSION, type WorkerAnnouncement } from '../protocol.js';
import { WorkQueueConsumer } from './work-queue-consumer.js';
import { WorkerSession } from './worker-session.js';

/** A seat must be asked for within this many ticks, and is remembered as long once it has ended. */
const FRESH_TICKS = 240;
/** After this many silent ticks the server is asked, each tick, whether the caller is still there. */
const QUIET_TICKS = 3;
/** How many times in a row it must say no: a caller may be slower to reconnect than this worker. */
const DENIALS = 4;
const SWEEP_TICKS = 4;
const MAX_LISTED = 100;

/** A process that lends its threads to a cluster. */
export class ClusterWorker {
  /** Resolves when the connection has ended for good, with the reason if that was not asked for. */
  readonly closed: Promise<Error | void>;
  private readonly tenancies = new Map<string, WorkerSession>();
  /** The beat at which each seat ended. With `FRESH_TICKS`, this keeps a seat from being replayed. */
  private readonly ended = new Map<string, number>();
  private readonly denials = new WeakMap<WorkerSession, number>();
  private orphans: string[] = [];
  private readonly puller: WorkQueueConsumer;
  private readonly timer: NodeJS.Timeout;
  private beat = 1;
  private draining = false;

  private constructor(
    private readonly broker: SignedConnection,
    private readonly runtime: Runtime,
  ) {
    this.closed = broker.client.closed();
    this.puller = new WorkQueueConsumer(broker, runtime.threads, this.tenancies);
    this.timer = setInterval(() => this.tick(), TICK_MS);
    broker.subscribe(`to.${broker.id}`, (body) => this.receive(readFrame(body)));
    broker.subscribe('who', () => this.announce());
    broker.onReconnect = (): void => this.puller.restart();
  }

  static async start(access: ConnectionSettings, threads: RuntimeOptions): Promise<ClusterWorker> {
    // Stages see the program's arguments, and a worker's may have a password in a server's URL.
    process.argv.splice(2);
    const runtime = new Runtime(threads);
    const worker = new ClusterWorker(await SignedConnection.open(access), runtime);
    try {
      await worker.puller.start();
      runtime.executor.warm();
      worker.announce();
      await worker.broker.client.flush();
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
    this.puller.stop();
    this.announce();
    const end = performance.now() + limitMs;
    const atRest = (): boolean => [...this.tenancies.values()].every((t) => t.isAtRest);
    // Work that a caller sent before it heard of the draining may still arrive.
    do await sleep(100);
    while (!atRest() && performance.now() < end);
    await this.stop();
  }

  async stop(): Promise<void> {
    this.draining = true;
    clearInterval(this.timer);
    this.puller.stop();
    await Promise.all([...this.tenancies.values()].map((tenancy) => tenancy.end()));
    this.announce(true);
    await Promise.all([this.broker.close(), this.runtime.close()]);
  }

  private receive(frame: LinkFrame): void {
    const key = `${frame.run}/${frame.to}`;
    const fresh = frame.beat !== undefined && frame.beat > this.beat - FRESH_TICKS;
    if (!this.tenancies.has(key) && fresh && !this.ended.has(key)) {
      const onEnd = (): void => {
        this.tenancies.delete(key);
        this.ended.set(key, this.beat);
        this.puller.wake();
      };
      const { broker, runtime, puller } = this;
      const premises = { broker, pool: runtime.executor, onRoom: puller.wake, onEnd };
      this.tenancies.set(key, new WorkerSession(premises, frame));
    }
    this.tenancies.get(key)?.receive(frame);
  }

  private announce(leaving = false): void {
    const runs = [...this.tenancies.values()].flatMap(({ status }) => status ?? []);
    const hello: WorkerAnnouncement = {
      id: this.broker.id,
      host: hostname(),
      pid: process.pid,
      threads: this.threads,
      version: VERSION,
      draining: this.draining,
      partitionBytes: [...this.tenancies.values()].reduce((sum, t) => sum + t.partitionBytes, 0),
      runs: runs.slice(0, MAX_LISTED),
      beat: this.beat,
      leaving,
    };
    const write = (): Buffer => Buffer.from(JSON.stringify(hello));
    let body = write();
    // The list of runs is only for `ossature status`, so it gives way to the server's limit.
    while (body.length > this.broker.maxBody && hello.runs.pop()) body = write();
    this.broker.publish('hello', body);
  }

  private tick(): void {
    this.beat++;
    this.announce();
    for (const [key, beat] of this.ended) {
      if (beat > this.beat - FRESH_TICKS) break;
      this.ended.delete(key);
    }
    for (const tenancy of this.tenancies.values()) {
      tenancy.tick();
      if (tenancy.caller.silentTicks < QUIET_TICKS) this.denials.delete(tenancy);
      else void this.checkCaller(tenancy);
    }
    if (this.beat % SWEEP_TICKS === 0 && this.broker.connected) this.sweep().catch(() => {});
  }

  private async checkCaller(tenancy: WorkerSession): Promise<void> {
    const over = await this.broker.isRunOver(tenancy.run);
    const denials = over ? (this.denials.get(tenancy) ?? 0) + 1 : 0;
    this.denials.set(tenancy, denials);
    if (denials >= DENIALS) await tenancy.end();
  }

  /** Deletes the buckets of runs that were over at this sweep and at the last. */
  private async sweep(): Promise<void> {
    const { broker, orphans } = this;
    const runs = await broker.buckets.runs();
    const over = await Promise.all(runs.map((run) => broker.isRunOver(run)));
    this.orphans = runs.filter((_, i) => over[i]);
    for (const run of this.orphans) if (orphans.includes(run)) await broker.buckets.delete(run);
  }
}
