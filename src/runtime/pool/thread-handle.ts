import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { outsideAsyncContext } from '../async-context.js';
import { AbortedCalls } from './aborted-calls.js';
import type { ThreadDriver, DriverFactory } from './thread-driver.js';
import type { Loss } from '../executor.js';
import { Outbox } from './outbox.js';
import { PermitIssuer } from './permit.js';
import type { FromThread, LinkMessage, SessionMessage, ToThread } from './protocol.js';
import { SHUTDOWN_MS, warnOfShutdown, warnOfUnfinished } from '../shutdown.js';
import { ThreadStatus, type CurrentCall } from './thread-status.js';
import { waitAtMost } from '../wait-at-most.js';

/** A thread that leaves a ping unanswered for this long is blocked. */
const BLOCKED_MS = 50;
/** One that has answered this many of the watchdog's pings in a row makes only short calls. */
const RESPONSIVE_PINGS = 2;

/** The caller's side of an actor. */
export interface ActorHandle {
  readonly stateful: boolean;
  readonly deadlines: boolean;
  /** The thread's `pingsSent` when it was opened. */
  readonly afterPing: number;
  isBusy(): boolean;
  receive(body: unknown): void;
  lost(loss: Loss): void;
  /** The thread is blocked, and several runs have work on it. */
  blocked(): void;
  /** The actor has dropped the work that was taken back from it. */
  withdrawn(): void;
}

/** A job that was closed in the middle of its work and has not stopped yet. */
export interface AbandonedJob {
  readonly closedAt: number;
  /** Some call of its own may be what blocks the thread. */
  mayBeRunning: boolean;
  /** Its label, if it is stateful and has begun, so that it may have cleanup to do. */
  readonly cleanup: string | undefined;
  readonly onClosed: (() => void) | undefined;
}

/** The caller's side of a session that has begun on a thread. */
export interface SessionHandle {
  receive(message: SessionMessage): void;
  blocked(): void;
  lost(): void;
}

/** The caller's side of the links between threads. */
export interface LinkListener {
  connect(owner: ThreadHandle, message: LinkMessage): void;
  /** Whether the thread is running a piece for an owner that is alive. */
  isHelping(thread: ThreadHandle): boolean;
  died(thread: ThreadHandle, exited: Promise<void>): void;
}

/** The caller's side of one thread, from its start to its death. A replacement gets a new one. */
export class ThreadHandle {
  readonly status = new ThreadStatus();
  /** By job. */
  readonly actors = new Map<number, ActorHandle>();
  readonly sessions = new Map<number, SessionHandle>();
  /** By job. */
  readonly abandoned = new Map<number, AbandonedJob>();
  readonly abortedCalls: AbortedCalls = new AbortedCalls(this);
  readonly permits = new PermitIssuer(this.status.permits);
  pingsSent = 0;
  /** Kept by the watchdog: how long a ping has gone unanswered, and how many in a row were answered in time. */
  silentMs = 0;
  promptAnswers = 0;
  dead = false;
  private readonly driver: ThreadDriver;
  private readonly outbox: Outbox;
  private readonly connected = new WeakSet<ThreadHandle>();
  private stopping: Promise<void> | undefined;
  /** By session, how many answers are awaited. */
  private readonly awaited = new Map<number, number>();
  /** Ends the wait for the host's shutdown, with the cause if the thread died. */
  private onShutdown: ((death?: Error) => void) | undefined;

  constructor(
    readonly place: number,
    /** Whether the host shares the caller's thread, so that it can neither die nor be stopped. */
    readonly inline: boolean,
    start: DriverFactory,
    readonly links: LinkListener,
  ) {
    this.driver = outsideAsyncContext(() => start(this.status, (cause) => this.die(cause, false)));
    this.outbox = new Outbox(this.driver.port);
    this.driver.port.on('message', (message: FromThread) => this.receive(message)).unref();
  }

  /** False from the moment its death is known, while its last messages are still being read. */
  get usable(): boolean {
    return !this.stopping;
  }

  get isBusy(): boolean {
    return this.awaited.size > 0 || this.abandoned.size > 0;
  }

  get isContended(): boolean {
    return this.awaited.size + Math.min(1, this.abandoned.size) > 1;
  }

  /** Known only while the watchdog watches it. */
  get isBlocked(): boolean {
    const { pings, attached } = this.status;
    const isLate = this.silentMs >= BLOCKED_MS && pings.value !== this.pingsSent;
    return isLate && attached.isSet && this.usable;
  }

  get isResponsive(): boolean {
    return this.promptAnswers >= RESPONSIVE_PINGS;
  }

  awaitedBy(session: number): number {
    return this.awaited.get(session) ?? 0;
  }

  isUsedByOthers(session: number): boolean {
    return this.abandoned.size > 0 || this.awaited.size > (this.awaited.has(session) ? 1 : 0);
  }

  /** Lets the runs that wait for it go on elsewhere, if it is blocked. */
  unblockRuns(): void {
    if (!this.isBlocked || !this.isContended) return;
    this.drain();
    for (const actor of [...this.actors.values()]) actor.blocked();
    for (const session of [...this.sessions.values()]) session.blocked();
  }

  /** Receives all that the thread has posted. */
  drain(): void {
    for (let entry; !this.dead && (entry = receiveMessageOnPort(this.driver.port));) {
      this.receive(entry.message as FromThread);
    }
  }

  /** Stops waiting for an abandoned job. */
  forget(job: number): void {
    const entry = this.abandoned.get(job);
    this.abandoned.delete(job);
    this.status.contended.isSet = this.isContended;
    entry?.onClosed?.();
  }

  post(message: ToThread, transfer?: readonly (ArrayBuffer | MessagePort)[]): void {
    if (message.type !== 'ping') this.status.countCallerMessage();
    this.outbox.post(message, transfer);
    this.status.posts.add(1);
  }

  /** Posts it with the next message, or else in this turn of the event loop. */
  postSoon(message: ToThread): void {
    this.status.countCallerMessage();
    this.outbox.add(message);
  }

  /** Pings the thread unless it owes an answer, and says whether it did. */
  ping(): boolean {
    if (this.status.pings.value !== this.pingsSent) return false;
    this.pingsSent = (this.pingsSent + 1) | 0;
    this.post({ type: 'ping' });
    return true;
  }

  /** Counts the answers that a session awaits. The thread keeps the process alive while there are any. */
  countAwaited(session: number, change: 1 | -1): void {
    const { awaited } = this;
    const wasAwaited = awaited.size > 0;
    const count = this.awaitedBy(session) + change;
    if (count > 0) awaited.set(session, count);
    else awaited.delete(session);
    this.status.contended.isSet = this.isContended;
    if (awaited.size > 0 !== wasAwaited && !this.dead) this.driver.keepAlive(!wasAwaited);
  }

  /** Gives the two threads a port to each other, if they have none. */
  connectPeer(peer: ThreadHandle): void {
    if (peer === this || this.connected.has(peer)) return;
    const { port1, port2 } = new MessageChannel();
    this.sendPort(peer, port1);
    peer.sendPort(this, port2);
  }

  /**
   * Ends the thread, if it has not ended, and tells the sessions and actors on it. The watchdog passes
   * the `mark` on which it based its decision, since a second reading may differ.
   */
  die(cause: Error, overdue: boolean, mark: CurrentCall = this.status.read()): void {
    if (this.stopping) return;
    const { job, task, position, step } = mark;
    this.stopping = this.driver.stop();
    // Results that the thread posted count; new work that they set off is lost with the rest.
    this.drain();
    this.dead = true;
    this.driver.port.close();
    this.links.died(this, this.stopping);
    this.onShutdown?.(cause);
    for (const job of [...this.abandoned.keys()]) this.forget(job);
    for (const session of [...this.sessions.values()]) session.lost();
    for (const [id, actor] of [...this.actors]) {
      const culprit = job === id ? { task, position, step } : job === 0 ? 'unknown' : 'other';
      actor.lost({ cause, overdue, culprit });
    }
  }

  /** Gives the host `SHUTDOWN_MS` to finish, and then ends the thread. */
  async shutDown(): Promise<void> {
    // A thread that is still starting has run nothing.
    if (this.usable && this.status.attached.isSet) {
      const finished = new Promise<void>((resolve) => {
        this.onShutdown = (death): void => {
          this.onShutdown = undefined;
          if (death && (this.cleanups.length > 0 || this.status.closing.isSet)) {
            warnOfUnfinished(this.cleanups, `its thread ended (${death.message})`);
          }
          resolve();
        };
      });
      this.post({ type: 'shutdown' });
      await waitAtMost(SHUTDOWN_MS, finished);
      this.drain();
      if (this.onShutdown) warnOfUnfinished(this.cleanups, `the limit is ${SHUTDOWN_MS} ms`);
      this.onShutdown = undefined;
    }
    this.die(new Error('The runtime was closed.'), false);
    await this.stopping;
  }

  private sendPort(peer: ThreadHandle, port: MessagePort): void {
    this.connected.add(peer);
    this.post({ type: 'connect', place: peer.place, port, status: peer.status.buffer }, [port]);
  }

  private get cleanups(): string[] {
    return [...this.abandoned.values()].flatMap(({ cleanup }) => cleanup ?? []);
  }

  private receive(message: FromThread): void {
    if (this.dead) return;
    switch (message.type) {
      case 'message':
        return this.actors.get(message.job)?.receive(message.body);
      case 'closed':
        return this.forget(message.job);
      case 'withdrawn':
        return this.actors.get(message.job)?.withdrawn();
      case 'used': {
        const abandoned = this.abandoned.get(message.job);
        if (abandoned) abandoned.mayBeRunning = true;
        return this.sessions.get(message.session)?.receive(message);
      }
      case 'link':
        return this.links.connect(this, message);
      case 'warning':
        return warnOfShutdown(message.text);
      case 'shutdown':
        return this.onShutdown?.();
      case 'print':
        return void process[message.stream].write(message.data);
      default:
        return this.sessions.get(message.session)?.receive(message);
    }
  }
}
