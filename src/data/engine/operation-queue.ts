// The pending operations of one runtime, in program order.
import { AsyncContext, outsideAsyncContext } from '../../runtime/async-context.js';
import type { Resolvers } from '../../runtime/pending-requests.js';
import type { Runtime } from '../../runtime/runtime.js';
import { noteStructures } from '../../runtime/thread/thread-limit.js';
import { OssatureError } from '../../serialize/errors.js';
import { SharedMemoryStore } from '../shared-memory/shared-memory-store.js';
import { describePlan, optimize, type QueuedOperation } from './fusion-optimizer.js';
import type { Operation, Structure } from './operation.js';
import { PlanRunner } from './plan-runner.js';
import type { Store } from './store.js';

const queues = new WeakMap<Runtime, OperationQueue>();

/** A runtime whose places share no memory brings a store of its own, from `createStore`. */
export function queueOf(runtime: Runtime & { createStore?(): Store }): OperationQueue {
  let queue = queues.get(runtime);
  if (!queue) {
    const store = outsideAsyncContext(
      () => runtime.createStore?.() ?? new SharedMemoryStore(runtime),
    );
    noteStructures();
    queues.set(runtime, (queue = new OperationQueue(store)));
  }
  return queue;
}

export class OperationQueue {
  #pending: QueuedOperation[] = [];
  #scheduled = false;
  #runner: PlanRunner | undefined;

  constructor(readonly store: Store) {}

  /** Adds an operation, which runs when a value is next asked for. `reply` gets its result. */
  defer(operation: Operation, reply?: Resolvers<unknown>): void {
    const { name, reads, writes } = operation;
    const touched = [...reads, ...writes];
    for (const state of touched) {
      state.checkUsable(name);
      if (queues.get(state.runtime) === this) continue;
      const message =
        `${name}: ${state.name} belongs to another runtime. ` +
        'Create the structures with the same `runtime`, or gather one and make it again with from().';
      throw new OssatureError('INVALID_ARGUMENT', message);
    }
    for (const state of writes) state.checkWritable(name);
    for (const state of touched) state.uses++;
    for (const state of writes) state.version++;
    this.#pending.push({ operation, reply, context: new AsyncContext() });
  }

  /** Adds an operation, and runs all that is pending. */
  evaluate<Result>(operation: Operation<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.defer(operation, { resolve, reject });
      this.#schedule();
    });
  }

  /** The same on the calling thread, for an operation that only reads and a caller that cannot wait. */
  evaluateSync<Result>(operation: Operation<Result>): Result {
    const running = this.#runner?.isFinished === false ? this.#runner : undefined;
    const stale = operation.reads.find(
      ({ version, completedVersion }) => completedVersion < version,
    );
    if (stale && running) {
      const message = `${operation.name}: operations on ${stale.name} are still running. Await its done() first.`;
      throw new OssatureError('INVALID_ARGUMENT', message);
    }
    let outcome: { result: Result } | { error: unknown } | undefined;
    const resolve = (result: unknown): void => void (outcome = { result: result as Result });
    this.defer(operation, { resolve, reject: (error) => (outcome = { error }) });
    // If nothing pending changes what it reads, the operation can run ahead of the rest.
    const passes = optimize(this.#pending.splice(stale ? 0 : -1));
    const runner = new PlanRunner(running ? withoutReuse(this.store) : this.store, passes, true);
    this.#runner = running ?? runner;
    runner.runSync();
    if ('error' in outcome!) throw outcome.error;
    return outcome!.result;
  }

  /** Frees a structure's blocks after its last use. Unless it is temporary, what is pending starts now. */
  dispose(state: Structure, isTemporary = false): void {
    const run = (): void => {
      const blocks = state.takeBlocks();
      // A thread that was given up for dead may still write to the blocks of a failed structure.
      if (!state.failure) for (const block of blocks) this.store.release(block);
    };
    if (state.uses > 0) {
      this.defer({ name: 'dispose', reads: [], writes: [state], run });
      if (!isTemporary) this.#schedule();
      return;
    }
    run();
    if (this.#runner?.isFinished !== false) this.store.drained?.();
  }

  explain(subject: Structure): string {
    subject.checkUsable('explain');
    return describePlan(optimize(this.#pending), subject);
  }

  // A microtask later, so that values that are asked for together are planned together.
  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    // The runner serves every caller, and each operation brings its own async context.
    void outsideAsyncContext(() => Promise.resolve().then(() => this.#runPending()));
  }

  async #runPending(): Promise<void> {
    try {
      do {
        this.#runner = new PlanRunner(this.store, optimize(this.#pending.splice(0)), false);
        await this.#runner.run();
      } while (this.#pending.some((entry) => entry.reply || entry.operation.name === 'dispose'));
    } finally {
      this.#scheduled = false;
    }
  }
}

/** For an operation that runs out of order: the running tasks may still need released blocks. */
function withoutReuse(store: Store): Store {
  return {
    places: store.places,
    allocate: (type, length, part) => store.allocateFilled(type, length, part, () => {}),
    allocateFilled: store.allocateFilled.bind(store),
    release: store.release.bind(store),
    read: store.read.bind(store),
    run: store.run.bind(store),
  };
}
