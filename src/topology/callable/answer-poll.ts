import { setImmediate } from 'node:timers';
import { POLL_MS, PollBackoff } from '../../runtime/poll-backoff.js';

/** Keeps the event loop from sleeping while an answer is expected at once. It goes on serving all else. */
export class AnswerPoll {
  private readonly backoff = new PollBackoff();
  /** 0 unless an answer is being polled for. */
  private end = 0;
  private isScheduled = false;

  expect(): void {
    if (!this.backoff.shouldPoll()) return;
    this.end = performance.now() + POLL_MS;
    if (!this.isScheduled) setImmediate(this.turn);
    this.isScheduled = true;
  }

  answered(): void {
    if (this.end > 0) this.backoff.record(true);
    this.end = 0;
  }

  private readonly turn = (): void => {
    if (performance.now() < this.end) return void setImmediate(this.turn);
    if (this.end > 0) this.backoff.record(false);
    this.end = 0;
    this.isScheduled = false;
  };
}
