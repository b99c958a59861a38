import { clearInterval, setInterval } from 'node:timers';
import { outsideAsyncContext } from '../async-context.js';
import { FORGET_MS } from '../shutdown.js';
import type { ThreadHandle } from './thread-handle.js';
import type { CurrentCall } from './thread-status.js';

const TICK_MS = 25;
/** How long past a deadline a thread may stay blocked; its own timer gets the first chance. */
const OVERDUE_MS = 100;
/** How long a closed job may block a thread. */
const GRACE_MS = 200;
/** The same, where stopping the thread could hurt a run that is not at fault, or cut cleanup short. */
const LONG_GRACE_MS = 5000;

/**
 * Stops threads that are blocked by a call that is overdue or aborted, or whose run is over. Where a live run
 * blocks a thread, it lets the other runs there move their work away.
 */
export class Watchdog {
  private readonly watched = new Set<ThreadHandle>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly threads: readonly (ThreadHandle | undefined)[]) {}

  /** Watches the thread for as long as it has deadlines or abandoned jobs. */
  watch(thread: ThreadHandle): void {
    if (thread.inline) return;
    if (thread.ping()) thread.silentMs = 0;
    this.add(thread);
  }

  /** Watches the thread for as long as several runs have work on it. Runs that end soon cost no ping. */
  watchContended(thread: ThreadHandle): void {
    this.add(thread);
    if (thread.isBlocked) queueMicrotask(() => thread.unblockRuns());
  }

  private add(thread: ThreadHandle): void {
    this.watched.add(thread);
    this.timer ??= outsideAsyncContext(() => setInterval(() => this.tick(), TICK_MS).unref());
  }

  private tick(): void {
    const { watched } = this;
    // Work that waits for a silent thread may need another, so the others are watched too.
    const isWaiting = [...watched].some((thread) => thread.silentMs > 0 && thread.isContended);
    for (const thread of isWaiting ? this.threads : []) if (thread) watched.add(thread);
    for (const thread of watched) {
      if (thread.dead || !(needsWatching(thread) || isWaiting)) {
        watched.delete(thread);
        thread.silentMs = thread.promptAnswers = 0;
      } else if (thread.ping()) {
        thread.promptAnswers = thread.silentMs === 0 ? thread.promptAnswers + 1 : 0;
        thread.silentMs = 0;
      } else {
        // Counting ticks, not time, keeps a pause of the whole process from looking like a hang.
        thread.silentMs += TICK_MS;
        thread.promptAnswers = 0;
        stopIfStuck(thread);
      }
    }
    for (const thread of [...watched]) thread.unblockRuns();
    if (watched.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
  }
}

function needsWatching(thread: ThreadHandle): boolean {
  for (const [job, { closedAt }] of thread.abandoned) {
    if (performance.now() - closedAt > FORGET_MS) thread.forget(job);
  }
  thread.abortedCalls.prune(thread.status.pings.value);
  if (thread.abortedCalls.size > 0) return true;
  if (thread.abandoned.size > 0 || thread.isContended || thread.isBlocked) return true;
  return [...thread.actors.values()].some((t) => t.deadlines);
}

function isStuckInAbortedCall(thread: ThreadHandle, mark: CurrentCall): boolean {
  const call = thread.abortedCalls.suspect(mark);
  const hasOtherCause = thread.status.loading.isSet || thread.links.isHelping(thread);
  if (!call || (mark.job === 0 && hasOtherCause)) return false;
  const others = [...thread.actors].filter(([job]) => job !== call.job).map(([, actor]) => actor);
  const isToBlame = mark.job !== 0 || (call.isAlone() && !others.some((actor) => actor.isBusy()));
  const isSafe = isToBlame && !others.some(({ stateful }) => stateful);
  const blockedMs = Math.min(thread.silentMs, performance.now() - call.abortedAt);
  return blockedMs >= (isSafe ? GRACE_MS : LONG_GRACE_MS);
}

/** Stops a silent thread if its call is overdue, or if an aborted call or a closed job has blocked it past the grace time. */
function stopIfStuck(thread: ThreadHandle): void {
  const { silentMs, abandoned } = thread;
  const mark = thread.status.sample();
  const { job, deadline } = mark;
  const now = performance.timeOrigin + performance.now();
  if (deadline > 0 && now > deadline + OVERDUE_MS && silentMs >= OVERDUE_MS) {
    return thread.die(new Error('A call blocked the thread past its timeout.'), true, mark);
  }
  if (isStuckInAbortedCall(thread, mark)) {
    return thread.die(new Error('A call that was aborted kept blocking the thread.'), false, mark);
  }
  if (abandoned.size === 0 || thread.actors.has(job) || thread.links.isHelping(thread)) return;
  // An actor that was opened after the unanswered ping has not begun, so it has nothing to lose.
  const others = [...thread.actors.values()].filter((t) => t.afterPing !== thread.pingsSent);
  const risky = others.some((actor) => actor.stateful || (job === 0 && actor.isBusy()));
  // A run that was cancelled before it began here is no reason to stop another's call.
  const hasSuspect =
    thread.status.loading.isSet || [...abandoned.values()].some((a) => a.mayBeRunning);
  if (risky && !hasSuspect) return;
  // A Filter that blocks the thread itself, before it has heard of the end, may never stop.
  const cleansUp =
    thread.status.closing.isSet ||
    [...abandoned].some(([id, { cleanup }]) => cleanup && id !== job);
  const [oldest] = abandoned.values();
  const blockedMs = Math.min(silentMs, performance.now() - oldest.closedAt);
  if (blockedMs >= (risky || cleansUp ? LONG_GRACE_MS : GRACE_MS)) {
    thread.die(new Error('A call of a run that had ended kept blocking the thread.'), false, mark);
  }
}
