// An Atomic whose work is done by a skeleton with a device of its own, such as a GPU Stream. The
// caller's thread only feeds it. Atomic imports nothing but types from here: the skeleton brings the
// step, so a program that hosts nothing does not load it.
import { clearTimeout, setTimeout } from 'node:timers';
import { countBatch, notesOf, type StageStats } from '../runtime/stats.js';
import type { Runtime } from '../runtime/runtime.js';
import { OssatureError, type StageError } from '../serialize/errors.js';
import { estimateBytes } from '../serialize/values/estimate-bytes.js';
import { applyOnError, stageError, type StagePolicy } from './stage-errors.js';
import { StageOperator } from './stage-operator.js';
import type { Step } from './plan.js';

/**
 * What an `Atomic` takes in place of a function: any skeleton from `ossature/gpu`.
 *
 * @example
 * const patient = <I, O>(body: Hosted<I, O>) => new Atomic(body, { retries: 2 });
 */
export abstract class Hosted<in I, out O> {
  readonly name: string | undefined;
  /** Never set: it makes the compiler check that neighbours fit. */
  declare protected readonly signature: (input: I) => O;

  /** @internal */
  constructor(name: string | undefined) {
    this.name = name;
  }

  /** @internal */
  hostIn(spec: DeviceStageSpec): Step {
    return {
      connect: (context, from, to) => {
        const device = this.openSession(context.options.runtime);
        const width = spec.concurrency ?? device.capacity;
        notesOf(spec.stage).isHosted = true;
        spec.stage.workers = Math.max(spec.stage.workers, width);
        const stage = new DeviceStage(context, { ...spec, device, width }, from, to);
        context.add(stage);
        context.calls?.addHolder(stage);
      },
    };
  }

  /** @internal Called once for each Atomic in each run. */
  protected abstract openSession(runtime: Runtime | undefined): DeviceSession;
}

/** @internal */
export interface DeviceStageSpec extends StagePolicy {
  /** How many items to have in flight, if not the device's own number. */
  readonly concurrency: number | undefined;
}

/** @internal Told of each phase as it ends. `buffers` identifies the buffer set that it ran on. */
export type OnPhase = (buffers: object, phase: string, start: number, end: number) => void;

/** @internal A hosted skeleton's part in one run. */
export interface DeviceSession {
  /** How many items it works on at once. */
  readonly capacity: number;
  /** Gives one output for one item, which it leaves as it is. It stops early if `signal` aborts. */
  call(item: unknown, signal: AbortSignal, onPhase: OnPhase): PromiseLike<unknown>;
  /** Whether an error means that every item will fail, so that retrying or dropping this one is no use. */
  isFatal(error: unknown): boolean;
  release?(): Promise<void>;
}

/** The buffer sets that have worked for a stage. A Farm may give one stage several `DeviceStage`s. */
const bufferSetsOf = new WeakMap<StageStats, object[]>();

interface DeviceCall {
  readonly item: unknown;
  readonly index: number;
  /** Ends the attempt that is in flight. */
  stop?: AbortController;
  outcome?: { value: unknown } | { error: StageError; isFatal: boolean };
}

/** Feeds items to a device, `width` at a time, and passes the results on: in input order, unless they are a callable's. */
class DeviceStage extends StageOperator<StagePolicy & { device: DeviceSession; width: number }> {
  /** In input order: calls in flight, and those whose outcome waits for its turn or for credit. */
  private readonly calls: DeviceCall[] = [];
  /** How many are in flight. */
  working = 0;

  cancel(index: number): void {
    this.calls.find((call) => call.index === index)?.stop?.abort();
  }

  protected pump(): void {
    const { calls, input, output } = this;
    const { stage, width } = this.spec;
    for (let at = 0; at < calls.length;) {
      const { outcome, item, index } = calls[at];
      if (!outcome) {
        if (!this.context.calls) break;
        at++;
        continue;
      }
      if ('value' in outcome) {
        if (output.room === 0) break;
        output.put(outcome.value, index, estimateBytes(outcome.value));
      } else {
        const { error, isFatal } = outcome;
        const failure = isFatal
          ? { error }
          : applyOnError(this.context, this.spec, { error, index, item });
        if (failure) return this.finish(failure);
      }
      calls.splice(at, 1);
    }
    // As many again may wait behind a slow item, so that it does not leave the device idle.
    while (input.size > 0 && this.working < width && calls.length < 2 * width) {
      const call = { index: input.nextIndex, item: input.take() };
      if (this.isUnwanted(call)) continue;
      calls.push(call);
      stage.items++;
      void this.runCall(call);
    }
    if (input.drained && calls.length === 0) return this.finish(input.failure);
    input.demand = width;
    output.upcoming = calls.length + input.size + input.upcoming;
  }

  protected override release(): void {
    for (const call of this.calls.splice(0)) call.stop?.abort();
    const released = this.spec.device.release?.();
    if (released) this.context.linger(released);
  }

  private isUnwanted({ index }: DeviceCall): boolean {
    return this.context.calls?.isOpen(index) === false;
  }

  /** Gives each buffer set a track of its own, which a trace calls a slot. */
  private readonly trace: OnPhase = (buffers, phase, start, end) => {
    const { trace } = this.context;
    const { stage } = this.spec;
    if (!trace || this.stopped) return;
    let sets = bufferSetsOf.get(stage) ?? [];
    if (!sets.includes(buffers)) bufferSetsOf.set(stage, (sets = [...sets, buffers]));
    trace.span('GPU', `${stage.name} slot ${sets.indexOf(buffers)}`, phase, start, end);
  };

  private async runCall(call: DeviceCall): Promise<void> {
    const { stage, device, retries, timeoutMs } = this.spec;
    const start = performance.now();
    this.working++;
    for (let tries = 0; !call.outcome && !this.stopped; tries++) {
      const stop = (call.stop = new AbortController());
      const timer = timeoutMs === undefined ? undefined : setTimeout(() => stop.abort(), timeoutMs);
      if (tries > 0) stage.retries++;
      countBatch(stage, 1);
      try {
        call.outcome = { value: await device.call(call.item, stop.signal, this.trace) };
      } catch (thrown) {
        const isFatal = device.isFatal(thrown);
        if (tries < retries && !isFatal && !this.isUnwanted(call)) continue;
        const isLate = stop.signal.aborted;
        const cause = isLate
          ? new OssatureError('TIMEOUT', `it ran past its limit of ${timeoutMs} ms.`)
          : thrown;
        const error = stageError(
          isLate ? 'TIMEOUT' : 'STAGE_FAILED',
          stage.name,
          this.context.numbering.locate(call.index),
          cause,
        );
        call.outcome = { error, isFatal };
      } finally {
        clearTimeout(timer);
      }
    }
    call.stop = undefined;
    stage.busyMs += performance.now() - start;
    this.working--;
    this.wake();
  }
}
