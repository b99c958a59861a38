import { loadModule } from '../modules.js';
import { AsyncContext } from '../runtime/async-context.js';
import { findBottleneck } from '../runtime/bottleneck.js';
import { Channel, type Failure, type Endpoint } from '../runtime/flow/channel.js';
import { PLAIN_NUMBERING } from '../runtime/flow/numbering.js';
import type { Executor, Session } from '../runtime/executor.js';
import { defaultRuntime } from '../runtime/runtime.js';
import { Operator, Scheduler } from '../runtime/flow/scheduler.js';
import { withResolvers } from '../runtime/pending-requests.js';
import type { RunStats } from '../runtime/stats.js';
import { waitAtMost } from '../runtime/wait-at-most.js';
import type { Captured } from '../serialize/contract.js';
import { perThreadsUsedBy } from '../serialize/functions/per-thread/used-by-callback.js';
import { capture } from '../serialize/functions/capture.js';
import { reportUnconfigured } from '../serialize/functions/package-config/warning.js';
import { loadTimeoutFor, withLoadDeadline } from '../serialize/functions/revive/load-deadline.js';
import { setUpHere } from '../serialize/functions/revive/set-up.js';
import { abortError, onAbort } from './abort.js';
import type { Calls } from './callable/calls.js';
import { connect, fuse, Planner, type PlanContext, type Step, type RunContext } from './plan.js';
import type { RunOptions } from './run-options.js';
import type { RunReporter } from './reporting.js';

/** How long a run waits for its source to close. One that is stuck in an `await` never will. */
const LINGER_MS = 50;
/** With this many promises of `onError` functions pending, the stream waits for them. */
const MAX_PENDING = 64;

/** Reads a run's last channel: calls `pump` after each change in it. */
export class Sink extends Operator {
  constructor(
    run: Run,
    input: Channel,
    protected readonly pump: () => void,
  ) {
    // The channel is not among its inputs, since results stay readable after the run has stopped.
    super(run.scheduler, [], []);
    input.reader = this;
  }
}

/** A topology's plan and captured functions, from which any number of runs can start in turn. */
export interface PreparedRun {
  readonly planner: Planner;
  readonly steps: readonly Step[];
  readonly captured: Captured;
}

export function prepareRun(
  plan: (context: PlanContext) => Step[],
  options: RunOptions,
): PreparedRun {
  const { executor } = options.runtime ?? defaultRuntime();
  const planner = new Planner(executor);
  const steps = fuse(plan(planner.outermost));
  if (planner.functions.length > 0) executor.warm();
  const { loadTimeoutMs = loadTimeoutFor(planner.timeouts), strict = false } = options;
  const captured = capture(planner.functions, loadTimeoutMs);
  reportUnconfigured(captured.unconfigured, strict);
  planner.addCallback('progress', options.progress);
  return { planner, steps, captured };
}

/** One execution of a topology, from planning to the settling of `stats`. */
export class Run {
  readonly scheduler = new Scheduler(new AsyncContext().scope, (error) => this.fail(error));
  private readonly outcome = withResolvers<RunStats>();
  /** Settles once everything that the run held is released. */
  readonly stats = this.outcome.promise;
  readonly options: RunOptions;
  /** The run was cut short, so results that are still waiting must not be delivered. */
  interrupted = false;
  /** Time that the caller's own code has spent on results, and when it took the latest one. */
  readerMs = 0;
  readingSince = 0;
  private readonly startedAt = performance.now();
  private readonly operators: Operator[] = [];
  private readonly pending = new Set<Promise<unknown>>();
  private readonly congested = new Set<Endpoint>();
  private readonly cleanups: Promise<unknown>[] = [];
  private planner: Planner | undefined;
  private reporter: RunReporter | undefined;
  private session: Session | undefined;
  private unlisten: (() => void) | undefined;
  private over = false;
  private settled = false;

  constructor(
    options: RunOptions,
    private readonly calls?: Calls,
  ) {
    this.options = { ...options };
    // Whoever reads the results gets the error; they need not also look at the statistics.
    this.stats.catch(() => {});
  }

  /** Plans and starts the run. `consume` makes the operator that reads the last channel. */
  begin(
    plan: (context: PlanContext) => Step[],
    consume: (output: Channel) => Operator = (output) =>
      new Sink(this, output, () => this.completeIfEnded(output)),
  ): Promise<RunStats> {
    return this.launch(() => prepareRun(plan, this.options), consume);
  }

  /** Starts the run. `feed` makes the operator that writes the first channel, if no step is a source. */
  launch(
    prepare: () => PreparedRun,
    consume: (output: Channel) => Operator,
    feed?: (input: Channel) => Operator,
  ): Promise<RunStats> {
    const { signal, runtime = defaultRuntime() } = this.options;
    try {
      if (signal?.aborted) throw abortError(signal);
      const { planner, steps, captured } = prepare();
      const fail = (error: unknown): void => this.fail(error);
      const { stages, outline, places } = (this.planner = planner);
      if (this.options.progress || this.options.trace) {
        this.reporter = loadModule('report/index').watch({ outline, stages, fail }, this.options);
      }
      this.session = runtime.executor.begin(captured, fail, this.reporter?.trace?.sink);
      runtime.executor.perThreads?.add(captured.perThreads);
      this.prepareCallbacks(planner, runtime.executor, captured.loadTimeoutMs);
      if (signal) this.unlisten = onAbort(signal, () => this.fail(abortError(signal)));
      const context: RunContext = {
        scheduler: this.scheduler,
        session: this.session,
        places,
        trace: this.reporter?.trace,
        codec: captured.codec,
        options: this.options,
        usesModuleState: captured.usesModuleState,
        place: undefined,
        numbering: PLAIN_NUMBERING,
        recount: undefined,
        calls: this.calls,
        add: (operator) => this.operators.push(operator),
        fail,
        waitFor: (work) => this.waitFor(work),
        isCongested: (endpoint) =>
          this.pending.size >= MAX_PENDING && !!this.congested.add(endpoint),
        linger: (cleanup) => this.cleanups.push(cleanup.catch(() => {})),
      };
      this.scheduler.together(() => {
        const input = new Channel();
        if (feed) context.add(feed(input));
        context.add(consume(connect(steps, context, input)));
      });
      // The source goes last, so that the demand for its first items is known.
      for (const operator of this.operators.toReversed()) if (!operator.stopped) operator.start();
    } catch (error) {
      this.fail(error);
    }
    return this.stats;
  }

  /** Settles the run if its last channel has ended. */
  completeIfEnded({ ended, failure }: Channel): void {
    if (ended && !this.over) void this.scheduler.scope(() => this.settle(failure));
  }

  fail(error: unknown): void {
    this.interrupt({ error });
  }

  /** A run that waits for calls, and has none, must not keep the process alive. */
  setIdle(isIdle: boolean): void {
    this.session?.setIdle?.(isIdle);
  }

  stopReading(): void {
    if (this.readingSince > 0) this.readerMs += performance.now() - this.readingSince;
    this.readingSince = 0;
  }

  /** The consumer wants no more. `stats` resolves with what was done so far. */
  cancel(): void {
    this.interrupt(undefined);
  }

  /** Makes the `perThread` values that functions on this thread use, before any of them is called. */
  private prepareCallbacks({ callbacks }: Planner, { perThreads }: Executor, ms: number): void {
    for (const { stage, fn } of callbacks) {
      const values = perThreadsUsedBy(fn);
      perThreads?.add(values);
      if (values.every(({ isMade }) => isMade)) continue;
      const made = withLoadDeadline(ms, (listener) => setUpHere(stage, values, listener));
      this.scheduler.holdUntil(made);
    }
  }

  private interrupt(failure: Failure | undefined): void {
    if (this.interrupted) return;
    this.interrupted = true;
    if (!this.settled) void this.scheduler.scope(() => this.settle(failure));
  }

  private waitFor(work: PromiseLike<unknown>): void {
    const tracked: Promise<unknown> = Promise.resolve(work).then(
      () => {
        this.pending.delete(tracked);
        if (this.pending.size >= MAX_PENDING) return;
        const endpoints = [...this.congested];
        this.congested.clear();
        for (const endpoint of endpoints) endpoint.wake();
      },
      (error: unknown) => this.fail(error),
    );
    this.pending.add(tracked);
  }

  /** An interruption may start a second settling while the first waits; the interruption wins. */
  private async settle(failure: Failure | undefined): Promise<void> {
    const orderly = !this.interrupted;
    this.over = true;
    this.scheduler.together(() => {
      for (const operator of this.operators) operator.stop();
    });
    try {
      await this.session?.end(orderly && !failure);
    } catch (error) {
      failure ??= { error };
    }
    if (orderly && this.pending.size > 0) await Promise.all(this.pending);
    if (this.cleanups.length > 0) await waitAtMost(LINGER_MS, Promise.all(this.cleanups));
    if (orderly && this.interrupted) return;
    this.settled = true;
    this.unlisten?.();
    if (failure && !this.reporter) return this.outcome.reject(failure.error);
    const stats = this.summarise();
    try {
      this.reporter?.end(stats, failure);
    } catch (error) {
      failure ??= { error };
    }
    if (failure) this.outcome.reject(failure.error);
    else this.outcome.resolve(stats);
  }

  private summarise(): RunStats {
    this.stopReading();
    const { stages = [], places = 1 } = this.planner ?? {};
    const durationMs = performance.now() - this.startedAt;
    const bottleneck = findBottleneck(stages, { durationMs, readerMs: this.readerMs, places });
    return { durationMs, stages, ...bottleneck, threadDeaths: this.session?.deaths ?? 0 };
  }
}
