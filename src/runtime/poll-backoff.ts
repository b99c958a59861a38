/** How long a thread polls for a message before it sleeps: a few times what sleeping and waking cost. */
export const POLL_MS = 0.15;
const MAX_SKIPS = 128;

/** Decides whether to poll for a message that is expected at once. The more often none comes, the more rarely. */
export class PollBackoff {
  private skips = 0;
  private skipsAfterMiss = 0;

  /** Call it once for each chance to poll. */
  shouldPoll(): boolean {
    if (this.skips === 0) return true;
    this.skips--;
    return false;
  }

  record(hasCome: boolean): void {
    if (hasCome) return void (this.skipsAfterMiss >>= 1);
    this.skips = this.skipsAfterMiss;
    this.skipsAfterMiss = Math.min(MAX_SKIPS, 2 * this.skipsAfterMiss + 1);
  }
}
