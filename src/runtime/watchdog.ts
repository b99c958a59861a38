import { clearInterval, setInterval } from 'node:timers';
import { outsideAsyncContext } from './async-context.js';
import type { Thread } from './thread.js';

const TICK_MS = 25;
/** How long past a deadline a thread may stay blocked; its own timer gets the first chance. */
const OVERDUE_MS = 100;
/** How long a closed job may block a thread. */
const GRACE_MS = 200;
/** The same, where stopping the thread could hurt a run that is not at fault. */
const LONG_GRACE_MS = 5000;
/** How long a closed job's calls that never settle stay under watch. */
const WATCH_MS = 60_000;

/** Stops threads that are blocked by a call that is overdue, or whose run is over. */
export class Watchdog {
  /** For how long each thread has owed an answer. */
  private readonly watched = new Map<Thread, number>();
  private timer: NodeJS.Timeout | undefined;

  /** Watches the thread for as long as it has deadlines or abandoned jobs. */
  watch(thread: Thread): void {
    if (thread.inline) return;
    if (thread.ping() || !this.watched.has(thread)) this.watched.set(thread, 0);
    this.timer ??= outsideAsyncContext(() => setInterval(() => this.tick(), TICK_MS).unref());
  }

  private tick(): void {
    for (const [thread, silentMs] of this.watched) {
      if (thread.dead || !needsWatching(thread)) {
        this.watched.delete(thread);
      } else if (thread.ping()) {
        this.watched.set(thread, 0);
      } else {
        // Counting ticks, not time, keeps a pause of the whole process from looking like a hang.
        this.watched.set(thread, silentMs + TICK_MS);
        judge(thread, silentMs + TICK_MS);
      }
    }
    if (this.watched.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
  }
}

function needsWatching(thread: Thread): boolean {
  for (const [job, closedAt] of thread.abandoned) {
    if (performance.now() - closedAt > WATCH_MS) thread.abandoned.delete(job);
  }
  return thread.abandoned.size > 0 || [...thread.tenants.values()].some((t) => t.deadlines);
}

function judge(thread: Thread, silentMs: number): void {
  const mark = thread.status.sample();
  const { job, deadline } = mark;
  const now = performance.timeOrigin + performance.now();
  if (deadline > 0 && now > deadline + OVERDUE_MS && silentMs >= OVERDUE_MS) {
    return thread.die(new Error('A call blocked the thread past its timeout.'), true, mark);
  }
  if (thread.abandoned.size === 0 || thread.tenants.has(job)) return;
  // An actor that was opened after the unanswered ping has not begun, so it has nothing to lose.
  const others = [...thread.tenants.values()].filter((t) => t.afterPing !== thread.pingsSent);
  const risky = others.some((tenant) => tenant.stateful || (job === 0 && tenant.isBusy()));
  if (silentMs >= (risky ? LONG_GRACE_MS : GRACE_MS)) {
    thread.die(new Error('A call of a run that had ended kept blocking the thread.'), false, mark);
  }
}
