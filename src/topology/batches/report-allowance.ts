import { BATCH_MS } from '../../runtime/flow/batch-size.js';

const BURST = 32;

/** A token bucket for reports that go before they are due: rare outputs leave at once, and frequent ones in batches. */
export class ReportAllowance {
  private tokens = BURST;
  private updatedAt = 0;

  take(): boolean {
    const now = performance.now();
    this.tokens = Math.min(BURST, this.tokens + (now - this.updatedAt) / BATCH_MS);
    this.updatedAt = now;
    if (this.tokens < 1) return false;
    this.tokens--;
    return true;
  }
}
