// Takes calls back from a thread that is held up, and has aborted ones stopped. README.md has the protocol.
import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { outsideAsyncContext } from '../../runtime/async-context.js';
import type { Job, JobListener, JobSpec, Session } from '../../runtime/executor.js';
import { ABORTED_CALL_MS } from '../../runtime/shutdown.js';
import { handBackReport } from '../batches/hand-back.js';
import type { CancelMessage, FromLanes, LanesConfig, ToLanes } from '../batches/protocol.js';
import { AnswerPoll } from './answer-poll.js';
import { ClaimCells } from './claims.js';

const TICK_MS = 2;
/** How long the peers of an aborted call's member are watched, since they may have parts of it. */
const PEER_WATCH_MS = 1000;

/** A batch, until its thread has sent its last report on it. */
interface SentBatch {
  readonly id: number;
  readonly member: number;
  readonly cell: number | undefined;
  /** How many of its calls the thread may make. */
  end: number;
  reported: number;
  /** How much longer its calls may wait to begin. */
  patienceMs: number;
  /** Called with its last report, if a call of it was aborted. */
  onEnd: (() => void) | undefined;
}

/** Stands between a callable's dispatcher and its lanes, in the process that has the lanes' threads. */
export class Supervisor {
  /** What the actors must be opened with. */
  readonly config: LanesConfig;
  private readonly cells: ClaimCells;
  private readonly batches = new Map<number, SentBatch>();
  /** The batches that may have calls that have not begun. */
  private readonly watched = new Set<SentBatch>();
  private readonly blocked = new Set<number>();
  /** The members that have ever reported, and those that have begun or ended a call since the last tick. */
  private readonly started = new Set<number>();
  private readonly active = new Set<number>();
  private readonly poll = new AnswerPoll();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    config: LanesConfig,
    members: number,
    private readonly toLanes: Pick<Job<ToLanes>, 'send' | 'abandon' | 'isStarting'>,
    private readonly toDispatcher: (member: number, message: FromLanes) => void,
  ) {
    this.cells = new ClaimCells(config.callLanes! * members);
    this.config = { ...config, claims: this.cells.words };
  }

  send(member: number, message: ToLanes, transfer?: readonly ArrayBuffer[]): void {
    if (message.type === 'cancel') return this.cancel(member, message);
    if (message.type !== 'batch') return this.toLanes.send(member, message);
    const { id, size: end, reportAfterMs: patienceMs } = message;
    const cell = (message.cell = message.keep ? undefined : this.cells.allocate());
    if (end === 1 && this.batches.size === 0) message.isOnlyCall = true;
    this.toLanes.send(member, message, transfer);
    if (message.isOnlyCall) this.poll.expect();
    const batch = { id, member, cell, end, reported: 0, patienceMs, onEnd: undefined };
    this.batches.set(id, batch);
    if (cell === undefined) return;
    this.watched.add(batch);
    this.timer ??= outsideAsyncContext(() => setTimeout(this.tick, TICK_MS).unref());
  }

  receive(member: number, message: FromLanes): void {
    if (message.type !== 'report') return this.toDispatcher(member, message);
    const batch = this.batches.get(message.id)!;
    this.poll.answered();
    this.started.add(member);
    this.active.add(member);
    const left = batch.end - batch.reported;
    if (message.remaining === 0) this.forget(batch);
    this.unblock(member);
    if (left === 0) return;
    batch.reported += message.count;
    // The thread may not know yet that the rest was taken back.
    const remaining = left - message.count;
    this.toDispatcher(member, message.remaining > remaining ? { ...message, remaining } : message);
  }

  lost(member: number): void {
    for (const batch of this.batches.values()) if (batch.member === member) this.forget(batch);
    this.blocked.delete(member);
    this.started.delete(member);
  }

  private unblock(member: number): void {
    if (this.blocked.size > 0 && this.blocked.delete(member))
      this.toDispatcher(member, { type: 'blocked', isBlocked: false });
  }

  close(): void {
    clearTimeout(this.timer);
    this.watched.clear();
  }

  private readonly tick = (): void => {
    for (const batch of this.watched) {
      if (this.cells.begun(batch.cell!) < batch.end) continue;
      this.watched.delete(batch);
      this.active.add(batch.member);
    }
    const late = [...this.watched].filter(
      (one) => this.isHeldUp(one) && (one.patienceMs -= TICK_MS) < 0,
    );
    this.active.clear();
    for (const batch of late) this.takeBack(batch, true);
    if (this.watched.size > 0) this.timer!.refresh();
    else this.timer = undefined;
  };

  private isInCall(batch: SentBatch): boolean {
    return (this.watched.has(batch) ? this.cells.begun(batch.cell!) : batch.end) > batch.reported;
  }

  /** False if it only waits its turn on a thread that is getting on, or for the job's first thread to start. */
  private isHeldUp(batch: SentBatch): boolean {
    const { member } = batch;
    if (this.isInCall(batch)) return true;
    return !this.active.has(member) && (this.started.size > 0 || !this.toLanes.isStarting!(member));
  }

  /** Hands back the calls that have not begun. */
  private takeBack(batch: SentBatch, isLate: boolean): void {
    if (!this.watched.delete(batch)) return;
    const { id, member, reported } = batch;
    const begun = this.cells.revoke(batch.cell!);
    if (begun === batch.end) return;
    batch.end = begun;
    // It is in none of the batch's calls, so something else holds its thread.
    if (isLate && begun === reported && !this.blocked.has(member)) {
      this.blocked.add(member);
      this.toDispatcher(member, { type: 'blocked', isBlocked: true });
    }
    this.toDispatcher(member, handBackReport(id, begun - reported));
  }

  private cancel(member: number, message: CancelMessage): void {
    const { id: task, position } = message;
    const batch = this.batches.get(task);
    if (batch?.member !== member) {
      const release =
        message.toPeer && this.toLanes.abandon!(member, { task, position, isAlone: () => false });
      if (release) outsideAsyncContext(() => setTimeout(release, PEER_WATCH_MS).unref());
      return;
    }
    this.takeBack(batch, false);
    if (position < batch.reported || position >= batch.end) return;
    this.toLanes.send(member, message);
    const isAlone = (): boolean =>
      [...this.batches.values()].every(
        (one) => one === batch || one.member !== member || !this.isInCall(one),
      );
    const release = this.toLanes.abandon!(member, { task, position, isAlone });
    const givesUpAt = performance.now() + ABORTED_CALL_MS;
    const { onEnd } = batch;
    batch.onEnd = (): void => {
      onEnd?.();
      // Later than that, the lane may have left the call running.
      if (performance.now() < givesUpAt) release();
    };
  }

  private forget(batch: SentBatch): void {
    this.batches.delete(batch.id);
    this.watched.delete(batch);
    if (batch.cell !== undefined) this.cells.free(batch.cell);
    batch.onEnd?.();
  }
}

/** Opens a job of lanes on this process's threads, with a supervisor if its items are calls. */
export function openLanes(
  session: Session,
  spec: JobSpec,
  listener: JobListener<FromLanes>,
): Job<ToLanes> {
  const config = spec.config as LanesConfig;
  if (config.callLanes === undefined) return session.open(spec, listener);
  const supervisor = new Supervisor(
    config,
    spec.places.length,
    {
      send: (...args) => job.send(...args),
      abandon: (...args) => job.abandon!(...args),
      isStarting: (member) => job.isStarting!(member),
    },
    (member, message) => listener.receive(member, message),
  );
  const job: Job<ToLanes> = session.open<ToLanes, FromLanes>(
    { ...spec, config: supervisor.config },
    {
      receive: (member, message) => supervisor.receive(member, message),
      lost: (member, loss) => {
        supervisor.lost(member);
        listener.lost(member, loss);
      },
    },
  );
  let isBusy = false;
  return {
    send: (member, message, transfer) => supervisor.send(member, message, transfer),
    setBusy: (busy) => {
      // Most often the next call comes in this turn of the event loop.
      if (busy) job.setBusy(true);
      else if (isBusy) setImmediate(() => isBusy || job.setBusy(false));
      isBusy = busy;
    },
    close: (atRest, onClosed) => {
      supervisor.close();
      job.close(atRest, onClosed);
    },
  };
}
