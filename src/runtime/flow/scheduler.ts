import { setImmediate } from 'node:timers';
import type { Scope } from '../async-context.js';
import type { JobListener } from '../executor.js';
import { OPERATOR_SLICE_MS } from '../time-slice.js';
import type { Channel, Failure, Endpoint } from './channel.js';

/**
 * Runs one run's operators on the caller's thread, one at a time and never re-entrantly, and yields
 * to the event loop after each time slice. They run in the run's async context, whoever wakes them.
 */
export class Scheduler {
  private readonly ready: Operator[] = [];
  private readonly deferred: (() => void)[] = [];
  private sliceEnd = 0;
  private pumping = false;
  private holds = 0;

  constructor(
    readonly scope: Scope,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** When this time slice ends, on `performance.now()`'s clock. */
  get deadline(): number {
    if (this.sliceEnd === 0) this.beginSlice();
    return this.sliceEnd;
  }

  /** Calls back in the next time slice. */
  later(callback: () => void): void {
    if (this.sliceEnd === 0) this.beginSlice();
    this.deferred.push(callback);
  }

  enqueue(operator: Operator): void {
    this.ready.push(operator);
    this.pump();
  }

  /** Gives a listener that calls `listener` in the run's async context. */
  scoped<Out>(listener: JobListener<Out>): JobListener<Out> {
    const { scope } = this;
    return {
      receive: (member, message) => scope(() => listener.receive(member, message)),
      lost: (member, loss) => scope(() => listener.lost(member, loss)),
      resized: (places) => scope(() => listener.resized?.(places)),
      blocked:
        listener.blocked &&
        ((member, withdraw) => scope(() => listener.blocked!(member, withdraw))),
      resumed: (member) => scope(() => listener.resumed?.(member)),
    };
  }

  /** Runs no operator until `work` has settled. Its rejection is the run's error. */
  holdUntil(work: Promise<void>): void {
    this.holds++;
    void work.catch(this.onError).then(() => {
      this.holds--;
      this.pump();
    });
  }

  /** Runs `action` while no operator runs, then lets them go on. */
  together<T>(action: () => T): T {
    if (this.pumping) return this.scope(action);
    this.pumping = true;
    try {
      return this.scope(action);
    } finally {
      this.pumping = false;
      this.pump();
    }
  }

  private beginSlice(): void {
    this.sliceEnd = performance.now() + OPERATOR_SLICE_MS;
    setImmediate(this.nextSlice);
  }

  private readonly nextSlice = (): void => {
    this.sliceEnd = 0;
    for (const callback of this.deferred.splice(0)) callback();
    this.pump();
  };

  private pump(): void {
    if (!this.pumping && this.holds === 0 && this.ready.length > 0) this.scope(this.runReady);
  }

  private readonly runReady = (): void => {
    this.pumping = true;
    try {
      while (this.ready.length > 0 && performance.now() < this.deadline) this.ready.shift()!.step();
    } catch (error) {
      this.onError(error);
    } finally {
      this.pumping = false;
    }
  };
}

/** A part of a run that lives on the caller's thread and moves items between channels. */
export abstract class Operator implements Endpoint {
  stopped = false;
  private queued = false;

  constructor(
    protected readonly scheduler: Scheduler,
    private readonly inputs: readonly Channel[],
    private readonly outputs: readonly Channel[],
  ) {
    for (const input of inputs) input.reader = this;
    for (const output of outputs) output.writer = this;
  }

  /** Does whatever can be done now. It may be called at any time, and must not assume why. */
  protected abstract pump(): void;

  /** Frees what the operator holds. Called once. */
  protected release(): void {}

  /** Called once, when every operator of the run is connected. */
  start(): void {
    this.wake();
  }

  wake(): void {
    if (this.queued || this.stopped) return;
    this.queued = true;
    this.scheduler.enqueue(this);
  }

  step(): void {
    this.queued = false;
    if (this.stopped) return;
    if (this.outputs.length > 0 && this.outputs.every((output) => output.closed)) this.stop();
    else this.pump();
  }

  /** Ends the outputs and stops. */
  protected finish(failure?: Failure): void {
    this.scheduler.together(() => {
      for (const output of this.outputs) output.end(failure);
      this.stop();
    });
  }

  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    this.release();
    for (const input of this.inputs) input.close();
  }
}
