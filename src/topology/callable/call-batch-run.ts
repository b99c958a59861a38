import { clearTimeout, setTimeout } from 'node:timers';
import { setImmediate as nextLoopTurn } from 'node:timers/promises';
import { BATCH_MS } from '../../runtime/flow/batch-size.js';
import { ABORTED_CALL_MS } from '../../runtime/shutdown.js';
import { openItems } from '../batches/batch-items.js';
import { BatchReporter } from '../batches/batch-reporter.js';
import { handBackReport } from '../batches/hand-back.js';
import { Fault } from '../batches/fault.js';
import { ItemLoop, type LoopContext } from '../batches/item-loop.js';
import type { BatchMessage, ToLanes } from '../batches/protocol.js';
import { settleWithin } from '../batches/time-limit.js';
import { claimCall } from './claims.js';

/**
 * Runs a batch of calls in the worker. Any call may prove slow, so each is claimed before it begins,
 * and reported before the next does.
 */
export class CallBatchRun {
  // Calls are taken back through their claims, so the lane never hands any back by itself.
  readonly isHeldUp = false;
  readonly isWithdrawn = false;
  private loop: ItemLoop | undefined;
  private sliceEnd = 0;
  /** The position of the call that has been aborted. */
  private aborted = -1;
  /** Ends the wait for the promise of the running call. */
  private giveUp: (() => void) | undefined;
  private giveUpTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly lanes: LoopContext,
    readonly assignment: BatchMessage,
  ) {}

  control(message: Exclude<ToLanes, BatchMessage>): void {
    if (message.type !== 'cancel' || message.position !== this.loop?.position) return;
    this.aborted = message.position;
    if (this.lanes.config.isKeyed) return;
    // The next call should not overlap this one, unless it shows no sign of ending.
    if (this.giveUp) this.giveUpTimer ??= setTimeout(this.giveUp, ABORTED_CALL_MS);
  }

  withdraw(): void {}

  handBack(): boolean {
    return false;
  }

  async stop(): Promise<void> {
    await Promise.allSettled([this.loop?.pending]);
  }

  release(): void {
    this.loop = undefined;
  }

  /** Resolves to false, since no call's fault ends the batch. */
  async run(): Promise<boolean> {
    const { lanes, assignment } = this;
    const { id, size, cell } = assignment;
    for (let position = 0; position < size; position++) {
      if (cell !== undefined && !claimCall(lanes.config.claims!, cell, position)) {
        lanes.context.send(handBackReport(id, 0));
        break;
      }
      const loop = (this.loop ??= this.open());
      loop.end = position + 1;
      while (loop.position === position) {
        if (position === this.aborted) loop.failItem(Fault.aborted());
        else loop.advance(this.sliceEnd);
        if (loop.pending) await this.finishCall(loop, loop.pending);
        if (loop.position === position && this.isSliceOver) await this.yieldThread(loop);
        if (lanes.closed) return false;
      }
      loop.reporter.report(position + 1, size);
      if (position + 1 < size && this.isSliceOver) await this.yieldThread(loop);
      if (lanes.closed) break;
    }
    return false;
  }

  private get isSliceOver(): boolean {
    return performance.now() > this.sliceEnd;
  }

  private open(): ItemLoop {
    const { lanes, assignment } = this;
    const start = performance.now();
    const items = openItems(assignment, lanes.context.revived.codec)!;
    const reporter = new BatchReporter(lanes, assignment, items, start);
    const loop = new ItemLoop(lanes, assignment, items, reporter);
    loop.beginPass(0, lanes.functions.length - 1);
    this.sliceEnd = start + BATCH_MS;
    return loop;
  }

  private async yieldThread({ reporter }: ItemLoop): Promise<void> {
    reporter.stopClock();
    await nextLoopTurn();
    this.sliceEnd = reporter.startClock() + BATCH_MS;
  }

  private async finishCall(loop: ItemLoop, pending: PromiseLike<unknown>): Promise<void> {
    const { lanes } = this;
    const { timeoutMs } = lanes.config.steps[loop.step];
    lanes.noteWait();
    const call = (loop.pending = lanes.track(pending));
    const limited = timeoutMs === undefined ? call : settleWithin(loop.callStart, timeoutMs, call);
    try {
      const result = await new Promise((resolve, reject) => {
        this.giveUp = (): void => resolve(undefined);
        limited.then(resolve, reject);
      });
      if (loop.position === this.aborted) loop.failItem(Fault.aborted());
      else loop.resume(result);
    } catch (thrown) {
      loop.recover(thrown);
    }
    clearTimeout(this.giveUpTimer);
    this.giveUp = this.giveUpTimer = undefined;
  }
}
