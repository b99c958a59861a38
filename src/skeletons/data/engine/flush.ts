// Runs a plan. Tasks go to the store many at a time, so threads do not wait for the caller between.
import { outsideAsyncContext, type Scope } from '../../../runtime/async-context.js';
import { OssatureError } from '../../../serialize/errors.js';
import type { Call } from './call.js';
import { blame, doomed, errorOf, inherited, spoil } from './failure.js';
import type { Effect, Wait, Work } from './operation.js';
import type { Entry, Pass } from './optimizer.js';
import type { Order, Outcome, Store, Task } from './store.js';

/** A generator that yields promises, so that the same code runs with and without waiting. */
type Course<Result> = Generator<Promise<unknown>, Result, unknown>;

interface Posted {
  /** Absent for a pass that needed none, which still passes failure on. */
  readonly task: Task | undefined;
  readonly steps: readonly Effect[];
  readonly scope: Scope;
}

const MOST_POSTED = 1024;
/** Structures that only pending operations hold can be collected after this many elements. */
const MOST_WRITTEN = 2 ** 24;

function* awaited<Value>(value: Value | Promise<Value>): Course<Value> {
  return value instanceof Promise ? ((yield value) as Value) : value;
}

/** Later operations may give a structure other blocks before the task runs. */
function pinned(call: Call): Call {
  if (call.sights.length === 0) return call;
  const sights = call.sights.map((sight) => {
    const blocks = sight.blocks();
    return { ...sight, blocks: () => blocks };
  });
  return { ...call, sights };
}

export class Flush implements Work {
  readonly store: Store;
  isOver = false;
  /** The next is last, and is dropped when it has run. */
  readonly #passes: Pass[];
  readonly #now: boolean;
  #steps: readonly Effect[] = [];
  /** The async context of the pass that is running. */
  #scope: Scope = outsideAsyncContext;
  #posted: Posted[] = [];
  /** The failure of a task that this pass has posted, where there is no structure to keep it. */
  #fault: Error | undefined;
  #written = 0;
  #unsettled: Entry[] = [];

  constructor(store: Store, passes: Pass[], now: boolean) {
    this.store = store;
    this.#passes = passes.reverse();
    this.#now = now;
  }

  async run(): Promise<void> {
    const course = this.#all();
    for (let step = course.next(); !step.done;) {
      step = await step.value.then(
        (value) => course.next(value),
        (error) => course.throw(error),
      );
    }
  }

  runNow(): void {
    const course = this.#all();
    for (let step = course.next(); !step.done;) {
      const message = 'the partitions are on other hosts. Use `await gather()`.';
      step = course.throw(new OssatureError('NOT_LOCAL', message));
    }
  }

  post(task: Task, steps: readonly Effect[] = this.#steps): void {
    if (task.kind === 'compute') {
      if (task.operands.some(({ access }) => access === 'write')) this.#written += task.weight;
      task = { ...task, calls: task.calls.map(pinned) };
    }
    this.#posted.push({ task, steps, scope: this.#scope });
  }

  *#all(): Course<void> {
    while (this.#passes.length > 0) {
      yield* this.#pass(this.#passes.pop()!);
      if (this.#posted.length >= MOST_POSTED || this.#written >= MOST_WRITTEN) yield* this.#drain();
    }
    yield* this.#drain();
    this.#steps = [];
    this.#scope = outsideAsyncContext;
    this.isOver = true;
  }

  *#pass({ operation, entries }: Pass): Course<void> {
    const steps = (this.#steps = operation.steps ?? [operation]);
    this.#fault = undefined;
    const { answer, context } = entries.at(-1)!;
    const scope = (this.#scope = context.scope);
    let result: unknown;
    let error: Error | undefined;
    try {
      const isDoomed = doomed(steps).length === steps.length && operation.name !== 'dispose';
      const course = isDoomed ? undefined : scope(() => operation.run(this));
      if (course) {
        let step = scope(() => course.next());
        while (!step.done) {
          const value = yield* this.#wait(step.value);
          step = scope(() => course.next(value));
        }
        result = step.value;
      }
    } catch (thrown) {
      yield* this.#drain();
      const last = steps.at(-1)!;
      error =
        thrown instanceof Halt
          ? thrown.error
          : (inherited(last) ?? errorOf(last, { index: undefined, thrown }));
      for (const step of thrown instanceof Halt ? [last] : steps) spoil(step, error);
    }
    if (this.#posted.at(-1)?.steps !== steps) this.#posted.push({ task: undefined, steps, scope });
    for (const entry of entries) this.#unsettled.push(entry);
    if (!answer) return;
    yield* this.#drain();
    error ??= inherited(steps.at(-1)!) ?? this.#fault;
    if (error) answer.reject(error);
    else answer.resolve(result);
  }

  *#wait(wait: Wait): Course<unknown> {
    if ('task' in wait) this.post(wait.task, wait.steps);
    const { error, results } = yield* this.#drain('task' in wait);
    const failure = ('task' in wait ? error : inherited(this.#steps.at(-1)!)) ?? this.#fault;
    if (failure) throw new Halt(failure);
    return 'task' in wait ? results : yield* awaited(this.store.read(wait.blocks, this.#now));
  }

  /** Runs all that is posted, and tells how the last of it went. */
  *#drain(answers = false): Course<{ error?: Error | undefined; results?: readonly unknown[] }> {
    const posted = this.#posted;
    this.#posted = [];
    this.#written = 0;
    let error: Error | undefined;
    let outcome: Outcome | undefined;
    for (let at = 0; at < posted.length;) {
      const skipped = doomed(posted[at].steps);
      if (!posted[at].task || skipped.length === posted[at].steps.length) {
        error = blame(posted[at++].steps, []);
        continue;
      }
      // A failure that is still to spread decides what later tasks do, so they wait for it.
      const orders: Order[] = [];
      const places: number[] = [];
      for (let next = at; next < posted.length; next++) {
        const { task, steps, scope } = posted[next];
        if (next > at && (skipped.length > 0 || steps.some(inherited))) break;
        if (!task) continue;
        orders.push({ task, skipped, scope, answers: answers && next === posted.length - 1 });
        places.push(next);
      }
      for (let ran = 0; ran < orders.length;) {
        outcome = yield* this.#run(ran === 0 ? orders : orders.slice(ran));
        ran += outcome.count;
        at = places[ran - 1];
        const { steps } = posted[at++];
        error = blame(steps, outcome.faults);
        if (steps.at(-1)!.writes.length === 0) this.#fault ??= error;
        if (outcome.faults.length > 0) break;
      }
    }
    this.store.drained?.();
    for (const { operation } of this.#unsettled.splice(0)) {
      for (const contents of operation.reads) contents.uses--;
      for (const contents of operation.writes) {
        contents.uses--;
        contents.settled++;
      }
    }
    return { error, results: outcome?.results };
  }

  *#run(orders: readonly Order[]): Course<Outcome> {
    try {
      return yield* awaited(this.store.run(orders, this.#now));
    } catch (thrown) {
      return { count: 1, faults: [{ step: undefined, index: undefined, thrown }], results: [] };
    }
  }
}

/** Ends an operation whose wait has failed. The failure has been spread already. */
class Halt {
  constructor(readonly error: Error) {}
}
