// The store for threads of one process: numbers lie in shared memory, and any thread does any piece.
import { isDefaultRuntime, type Runtime } from '../../runtime/runtime.js';
import { poolThread } from '../../runtime/thread/pool-thread.js';
import { stageThreads } from '../../runtime/thread/thread-limit.js';
import type { CapturedCall } from '../../serialize/functions/capture-call.js';
import type { ElementType, Values } from '../element-types.js';
import type { Block, Fill, RunOutcome, Store, TaskRequest } from '../engine/store.js';
import { hasAskedForHelp, requestGcOfHelpers } from '../sharing/shared-task.js';
import { runWithHelp, usesUnconfigured } from '../sharing/structure-tasks.js';
import { FunctionReviver, hasImports } from '../threads/function-reviver.js';
import type { FunctionCode, SharedBlock, TaskList, TaskMessage } from '../threads/messages.js';
import { functionIdOf, isRepeatable, needsObjects, PendingTask } from '../threads/pending-task.js';
import { toWork } from '../threads/compact-task-list.js';
import { TaskRunner } from '../threads/task-runner.js';
import { ThreadGroup, type CallerRole } from '../threads/thread-group.js';
import { BufferPool } from './buffer-pool.js';
import { CostModel } from './task-duration-estimates.js';

/** The work that pays for a message to the threads and back, and for starting them. */
const WORTH_SENDING_MS = 0.5;
const WORTH_STARTING_MS = 10;
/** A task shorter than this gains nothing from the threads, even amid others. */
const WORTH_SHARING_MS = 0.05;
/** The caller takes part in a list that gives each thread no more than this to do. */
const SHORT_MS = 3;
/** The work on each thread that pays for compiling a separate copy of each function. */
const LONG_MS = 40;

/** Who else may run a task that begins on this thread. */
interface Placement {
  /** The rest of it may go to the runtime's threads. */
  readonly maySend: boolean;
  /** In a stage: how many threads may take part, this one included. */
  readonly threads: number;
  readonly estimate: number | undefined;
}

export class SharedMemoryStore implements Store {
  readonly places: number;
  readonly #threads: ThreadGroup<TaskList> | undefined;
  readonly #buffers = new BufferPool(
    () => (this.#threads ? this.#threads.requestGc() : requestGcOfHelpers()),
    requestGcOfHelpers,
  );
  /** Whether it serves the calls that stages make. */
  readonly #isDefault: boolean;
  readonly #costs = new CostModel();
  readonly #functions = new FunctionReviver();
  readonly #codes = new WeakMap<CapturedCall, FunctionCode>();
  /** Time on this thread that the threads would have shared, had they been started. */
  #forgoneMs = 0;

  constructor(runtime: Runtime) {
    const { executor, threads } = runtime;
    this.places = executor.places;
    this.#isDefault = isDefaultRuntime(runtime);
    this.#threads = threads > 0 ? new ThreadGroup(executor, 'data/threads/actor') : undefined;
  }

  allocate(type: ElementType, length: number): Block {
    return this.#buffers.createBlock(type, length, false);
  }

  allocateFilled(type: ElementType, length: number, _part: number, fill: Fill): Block {
    const block = this.#buffers.createBlock(type, length, true);
    fill(block.values);
    return block;
  }

  release(block: Block): void {
    this.#buffers.release(block as SharedBlock);
  }

  drained(): void {
    this.#buffers.markIdle();
  }

  read(blocks: readonly Block[]): readonly Values[] {
    return blocks.map((block) => (block as SharedBlock).values);
  }

  run(requests: readonly TaskRequest[], sync: boolean): RunOutcome | Promise<RunOutcome> {
    // A task with objects runs alone, since the caller must encode them before it and decode them after.
    let count = 1;
    const inStage = this.#stageThreads(requests[0]);
    const joins = (next: TaskRequest): boolean =>
      !needsObjects(next.task) && this.#stageThreads(next) === inStage;
    if (!needsObjects(requests[0].task))
      while (count < requests.length && joins(requests[count])) count++;
    const list = requests.slice(0, count);
    const { task } = list[0];
    const mayLeave = task.kind === 'compute' || !needsObjects(task);
    const maySend = mayLeave && !sync && inStage === undefined && this.#threads !== undefined;
    // A timeout cuts a synchronous call off where it stands, and the helpers would go on writing.
    const threads = mayLeave && !(sync && poolThread()?.hasDeadline) ? (inStage ?? 1) : 1;
    const estimates = list.map((request) => this.#costs.estimate(request.task));
    const shared = estimates.reduce<number>(
      (sum, ms = Infinity) => (ms > WORTH_SHARING_MS ? sum + ms : sum),
      0,
    );
    const isSent = maySend && shared > this.#threshold();
    const prepare = (at: number): PendingTask => {
      const isLong = (estimates[at] ?? 0) > LONG_MS * (isSent ? this.places : 1);
      return list[at].scope(
        () => new PendingTask(list[at], isLong, (captured) => this.#codeOf(captured)),
      );
    };
    if (isSent) {
      const pendingTasks = list.map((_, at) => prepare(at));
      return this.#send(list, pendingTasks, 0, this.#isShort(estimates, pendingTasks));
    }
    if (shared > WORTH_SENDING_MS) this.#forgoneMs += Math.min(shared, WORTH_STARTING_MS);

    for (let at = 0; ; at++) {
      const pending = prepare(at);
      const finish = (): RunOutcome | Promise<RunOutcome> =>
        list[at].scope(() =>
          this.#runHere(list[at], pending, at + 1, { maySend, threads, estimate: estimates[at] }),
        );
      const loads = sync
        ? []
        : pending.message.calls.flatMap(({ code }) => this.#functions.load(code) ?? []);
      const outcome = loads.length > 0 ? Promise.all(loads).then(finish) : finish();
      if (outcome instanceof Promise || outcome.faults.length > 0 || at === count - 1)
        return outcome;
      // A task that proved slow may have similar ones behind it, so the rest is estimated again.
      const ms = maySend ? (this.#costs.estimate(list[at].task) ?? 0) : 0;
      if (ms > (estimates[at] ?? 0) + WORTH_SENDING_MS) return outcome;
    }
  }

  /** A function that imports is left to the threads, since the caller cannot wait for that. */
  #isShort(estimates: readonly (number | undefined)[], list: readonly PendingTask[]): boolean {
    const total = estimates.reduce<number>((sum, ms = Infinity) => sum + ms, 0);
    if (total > SHORT_MS * this.places) return false;
    return list.every(({ message }) => message.calls.every(({ code }) => !hasImports(code)));
  }

  #stageThreads({ scope }: TaskRequest): number | undefined {
    return this.#isDefault ? stageThreads(scope) : undefined;
  }

  #threshold(): number {
    return (this.#threads?.started ?? hasAskedForHelp())
      ? WORTH_SENDING_MS
      : Math.max(WORTH_SENDING_MS, WORTH_STARTING_MS - this.#forgoneMs / 4);
  }

  /** Runs a task on this thread, and hands the rest of it over, or asks for help, if its pieces prove slow. */
  #runHere(
    request: TaskRequest,
    pending: PendingTask,
    count: number,
    { maySend, threads, estimate = Infinity }: Placement,
  ): RunOutcome | Promise<RunOutcome> {
    const { message, faults, results } = pending;
    const runner = new TaskRunner(message, this.#functions);
    const total = message.pieces.length;
    const mayShare = threads > 1 && total > 1 && !usesUnconfigured(request.task);
    const limit = maySend || mayShare ? 4 * this.#threshold() : Infinity;
    const start = performance.now();
    let [done, slow, before] = [0, mayShare && estimate > this.#threshold() ? 3 : 0, start];
    // It takes three slow pieces in a row or a very slow one: less may be the compiler or the collector.
    while (done < total && slow < 3) {
      runner.runPiece(done++);
      const after = performance.now();
      slow = (after - before) * (total - done) > limit ? slow + 1 : 0;
      if (limit < Infinity && after - before > LONG_MS) slow = 3;
      before = after;
    }
    let ms = before - start;
    if (mayShare && done < total) {
      const pieceMs = done > 0 ? ms / done : estimate / total;
      ms += runWithHelp(request.task, pending, runner, { first: done, threads, pieceMs });
      done = total;
    }
    const report = runner.takeReport();
    if (report) pending.collect(report, 0);
    if (done < total)
      return this.#send([request], [pending], done).then((outcome) => ({ ...outcome, count }));
    this.#costs.record(request.task, ms);
    return { count, faults, results };
  }

  async #send(
    requests: readonly TaskRequest[],
    pendingTasks: readonly PendingTask[],
    offset: number,
    isShort = false,
  ): Promise<RunOutcome> {
    // The threads get only tasks that have pieces, since finishing a piece is what moves them on.
    const sent = [...requests.keys()].filter((at) => pendingTasks[at].message.pieces.length > 0);
    if (sent.length === 0) return { count: requests.length, faults: [], results: [] };
    const messages: TaskMessage[] = sent.map((at) =>
      offset > 0 ? pendingTasks[at].rest(offset) : pendingTasks[at].message,
    );
    const caller: CallerRole = {
      begin: (task) => new TaskRunner(messages[task], this.#functions),
      scopeOf: (task) => requests[sent[task]].scope,
    };
    const mayRepeat = (task: number): boolean => isRepeatable(requests[sent[task]].task);
    let result;
    try {
      result = await this.#threads!.run(toWork(messages), mayRepeat, isShort ? caller : undefined);
    } catch (thrown) {
      return { count: 1, faults: [{ thrown }], results: [] };
    }
    const { counters, reports, error } = result;
    const last = pendingTasks[sent[counters.lastTask]];
    try {
      if (error) throw error;
      for (let task = 0; task <= counters.lastTask; task++) {
        const share = pendingTasks[sent[task]].message.pieces.length / messages[task].pieces.length;
        this.#costs.record(requests[sent[task]].task, counters.ms(task) * share);
      }
      for (const report of reports)
        requests[sent[counters.lastTask]].scope(() => last.collect(report, offset));
    } catch (thrown) {
      last.faults.push({ thrown });
    }
    return { count: sent[counters.lastTask] + 1, faults: last.faults, results: last.results };
  }

  #codeOf(captured: CapturedCall): FunctionCode {
    let code = this.#codes.get(captured);
    if (code) return code;
    const { signature, bundle, needsAudit } = captured;
    code = { id: functionIdOf(signature), bundle, needsAudit };
    this.#codes.set(captured, code);
    this.#functions.local.set(code, captured.locally);
    return code;
  }
}
