// Runs the optimizer's passes. Tasks go to the store many at a time, so that the threads need not
// wait for the caller between them.
import { outsideAsyncContext, type Scope } from '../../runtime/async-context.js';
import { OssatureError } from '../../serialize/errors.js';
import {
  applyFaults,
  inheritedError,
  markFailed,
  stepsToSkip,
  toStageError,
} from './failure-propagation.js';
import type { Pass, QueuedOperation } from './fusion-optimizer.js';
import type { Effect, TaskSink, Wait } from './operation.js';
import type { RunOutcome, Store, Task, TaskCall, TaskRequest } from './store.js';

/** A generator that yields promises, so that the same code runs with and without waiting. */
type Coroutine<Result> = Generator<Promise<unknown>, Result, unknown>;

interface Posted {
  /** Absent for a pass that posted no task. Its steps must still inherit failures in order. */
  readonly task: Task | undefined;
  readonly steps: readonly Effect[];
  readonly scope: Scope;
}

const MAX_POSTED = 1024;
/** Posted tasks run once they write this many elements, so that intermediate results can be freed. */
const MAX_WRITTEN = 2 ** 24;

function* awaited<Value>(value: Value | Promise<Value>): Coroutine<Value> {
  return value instanceof Promise ? ((yield value) as Value) : value;
}

/** Fixes the blocks of a call's views: later operations may replace them before the task runs. */
function pinned(call: TaskCall): TaskCall {
  if (call.views.length === 0) return call;
  const views = call.views.map((view) => {
    const blocks = view.blocks();
    return { ...view, blocks: () => blocks };
  });
  return { ...call, views };
}

export class PlanRunner implements TaskSink {
  isFinished = false;
  /** In reverse order, so that each is popped, and can be collected, as it runs. */
  readonly #passes: Pass[];

  #steps: readonly Effect[] = [];
  /** The async context of the pass that is running. */
  #scope: Scope = outsideAsyncContext;
  #posted: Posted[] = [];
  /** The failure of a task that this pass has posted, where there is no structure to keep it. */
  #fault: Error | undefined;
  #written = 0;
  /** The operations that have run, and are not yet taken off their structures' counts. */
  #uncounted: QueuedOperation[] = [];

  constructor(
    readonly store: Store,
    passes: Pass[],
    private readonly sync: boolean,
  ) {
    this.#passes = passes.reverse();
  }

  async run(): Promise<void> {
    const coroutine = this.#all();
    for (let step = coroutine.next(); !step.done;) {
      step = await step.value.then(
        (value) => coroutine.next(value),
        (error) => coroutine.throw(error),
      );
    }
  }

  runSync(): void {
    const coroutine = this.#all();
    for (let step = coroutine.next(); !step.done;) {
      const message = 'the partitions are on other hosts. Use `await gather()`.';
      step = coroutine.throw(new OssatureError('NOT_LOCAL', message));
    }
  }

  post(task: Task, steps: readonly Effect[] = this.#steps): void {
    if (task.kind === 'compute') {
      if (task.operands.some(({ access }) => access === 'write')) this.#written += task.weight;
      task = { ...task, calls: task.calls.map(pinned) };
    }
    this.#posted.push({ task, steps, scope: this.#scope });
  }

  *#all(): Coroutine<void> {
    while (this.#passes.length > 0) {
      yield* this.#pass(this.#passes.pop()!);
      if (this.#posted.length >= MAX_POSTED || this.#written >= MAX_WRITTEN) yield* this.#drain();
    }
    yield* this.#drain();
    this.#steps = [];
    this.#scope = outsideAsyncContext;
    this.isFinished = true;
  }

  *#pass({ operation, entries }: Pass): Coroutine<void> {
    const steps = (this.#steps = operation.steps ?? [operation]);
    this.#fault = undefined;
    const { reply, context } = entries.at(-1)!;
    const scope = (this.#scope = context.scope);
    let result: unknown;
    let error: Error | undefined;
    try {
      const isSkipped = stepsToSkip(steps).length === steps.length && operation.name !== 'dispose';
      const coroutine = isSkipped ? undefined : scope(() => operation.run(this));
      if (coroutine) {
        let step = scope(() => coroutine.next());
        while (!step.done) {
          const value = yield* this.#wait(step.value);
          step = scope(() => coroutine.next(value));
        }
        result = step.value;
      }
    } catch (thrown) {
      yield* this.#drain();
      const last = steps.at(-1)!;
      error =
        thrown instanceof Halt
          ? thrown.error
          : (inheritedError(last) ?? toStageError(last, { thrown }));
      for (const step of thrown instanceof Halt ? [last] : steps) markFailed(step, error);
    }
    if (this.#posted.at(-1)?.steps !== steps) this.#posted.push({ task: undefined, steps, scope });
    for (const entry of entries) this.#uncounted.push(entry);
    if (!reply) return;
    yield* this.#drain();
    error ??= inheritedError(steps.at(-1)!) ?? this.#fault;
    if (error) reply.reject(error);
    else reply.resolve(result);
  }

  *#wait(wait: Wait): Coroutine<unknown> {
    if ('task' in wait) this.post(wait.task, wait.steps);
    const { error, results } = yield* this.#drain('task' in wait);
    const failure = ('task' in wait ? error : inheritedError(this.#steps.at(-1)!)) ?? this.#fault;
    if (failure) throw new Halt(failure);
    return 'task' in wait ? results : yield* awaited(this.store.read(wait.blocks, this.sync));
  }

  /** Runs all that is posted, and gives the error or the results of the last task. */
  *#drain(
    wantsResults = false,
  ): Coroutine<{ error?: Error | undefined; results?: readonly unknown[] }> {
    const posted = this.#posted;
    this.#posted = [];
    this.#written = 0;
    let error: Error | undefined;
    let outcome: RunOutcome | undefined;
    for (let at = 0; at < posted.length;) {
      const skipped = stepsToSkip(posted[at].steps);
      if (!posted[at].task || skipped.length === posted[at].steps.length) {
        error = applyFaults(posted[at++].steps, []);
        continue;
      }
      // A failure that has yet to propagate decides what later tasks skip, so the list ends there.
      const requests: TaskRequest[] = [];
      const positions: number[] = [];
      for (let next = at; next < posted.length; next++) {
        const { task, steps, scope } = posted[next];
        if (next > at && (skipped.length > 0 || steps.some(inheritedError))) break;
        if (!task) continue;
        requests.push({
          task,
          skipped,
          scope,
          wantsResults: wantsResults && next === posted.length - 1,
        });
        positions.push(next);
      }
      for (let ran = 0; ran < requests.length;) {
        outcome = yield* this.#run(ran === 0 ? requests : requests.slice(ran));
        ran += outcome.count;
        at = positions[ran - 1];
        const { steps } = posted[at++];
        error = applyFaults(steps, outcome.faults);
        if (steps.at(-1)!.writes.length === 0) this.#fault ??= error;
        if (outcome.faults.length > 0) break;
      }
    }
    this.store.drained?.();
    for (const { operation } of this.#uncounted.splice(0)) {
      for (const state of operation.reads) state.uses--;
      for (const state of operation.writes) {
        state.uses--;
        state.completedVersion++;
      }
    }
    return { error, results: outcome?.results };
  }

  *#run(requests: readonly TaskRequest[]): Coroutine<RunOutcome> {
    try {
      return yield* awaited(this.store.run(requests, this.sync));
    } catch (thrown) {
      return { count: 1, faults: [{ thrown }], results: [] };
    }
  }
}

/** Ends an operation whose wait has failed. The failure has been propagated already. */
class Halt {
  constructor(readonly error: Error) {}
}
