import { setTimeout as sleep } from 'node:timers/promises';
import type { Consumer } from '@nats-io/jetstream';
import type { SignedConnection } from '../transport/signed-connection.js';
import { WorkQueue, type QueueTicket } from '../transport/work-queue.js';
import type { WorkerSession } from './per-run-session.js';

const PULL_MS = 2000;
const RETRY_MS = 100;
/** Below 1, so that shares that add up to a whole thread fill it. */
const FULL = 0.999;

/** Pulls a ticket from the work queue whenever one of the worker's threads is free. */
export class WorkQueueConsumer {
  private readonly queue: WorkQueue;
  private consumer: Consumer | undefined;
  private onChange: (() => void) | undefined;
  private abandonPull: (() => void) | undefined;
  private stopped = false;

  constructor(
    private readonly connection: SignedConnection,
    private readonly threads: number,
    private readonly sessions: ReadonlyMap<string, WorkerSession>,
  ) {
    this.queue = new WorkQueue(connection);
  }

  async start(): Promise<void> {
    this.consumer = await this.queue.open();
    void this.pull();
  }

  /** A thread may have become free. */
  readonly wake = (): void => this.onChange?.();

  /** The server has forgotten the pull, and may have lost the queue. */
  restart(): void {
    this.consumer = undefined;
    this.abandonPull?.();
  }

  stop(): void {
    this.stopped = true;
    this.abandonPull?.();
    this.wake();
  }

  private freeThread(): number | undefined {
    const load = new Array<number>(this.threads).fill(0);
    for (const session of this.sessions.values()) session.addLoad(load);
    const least = Math.min(...load);
    return least < FULL ? load.indexOf(least) : undefined;
  }

  private async pull(): Promise<void> {
    while (!this.stopped) {
      if (this.freeThread() === undefined) {
        await new Promise<void>((resolve) => (this.onChange = resolve));
        continue;
      }
      try {
        this.consumer ??= await this.queue.open();
        const messages = await this.consumer.fetch({ max_messages: 1, expires: PULL_MS });
        this.abandonPull = (): void => messages.stop();
        for await (const message of messages) {
          const ticket = this.queue.read(message);
          if (ticket) this.take(ticket);
        }
      } catch {
        this.consumer = undefined;
        await sleep(RETRY_MS);
      }
    }
  }

  private take(ticket: QueueTicket): void {
    const thread = this.freeThread();
    // The newest session, if the caller has given up an earlier one.
    const session = [...this.sessions.values()].findLast(
      ({ run, takesWork }) => run === ticket.run && takesWork,
    );
    if (this.stopped || thread === undefined) return ticket.message.nak();
    if (session) return session.claim(ticket, thread);
    // The run's functions may still be on their way here.
    this.connection
      .isRunOver(ticket.run)
      .then((over) => (over ? ticket.message.ack() : ticket.message.nak(RETRY_MS)))
      .catch(() => {});
  }
}
