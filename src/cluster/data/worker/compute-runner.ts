import type { Executor, Session } from '../../../runtime/executor.js';
import type { CapturedCall } from '../../../serialize/functions/capture-call.js';
import { plainCodec } from '../../../serialize/values/codec.js';
import type { ComputeTask, TaskCall } from '../../../data/engine/store.js';
import { PendingTask, isRepeatable, needsObjects } from '../../../data/threads/pending-task.js';
import { CostModel } from '../../../data/shared-memory/task-duration-estimates.js';
import { toWork } from '../../../data/threads/compact-task-list.js';
import { ThreadGroup } from '../../../data/threads/thread-group.js';
import type { FunctionCode, TaskList } from '../../../data/threads/messages.js';
import type { CallerPaths } from '../../protocol.js';
import { decodeBundle } from '../../worker/function-bundle-decoding.js';
import { mapBlocks, type ComputeOf, type Replica, type ComputeResult } from '../protocol.js';
import type { BlockStore } from './block-store.js';

/** From this much work on each thread, a task is worth a compiled loop of its own. */
const LONG_TASK_MS = 40;

/**
 * Runs a block server's pieces of a compute task on the worker's threads. Unlike the shared-memory
 * store it runs none on the main thread, which must go on answering however slow a function is.
 */
export class ComputeRunner {
  readonly threads: ThreadGroup<TaskList>;
  private readonly costs = new CostModel();
  private session: Session | undefined;
  private previous: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(
    private readonly pool: Executor,
    private readonly callerPaths: CallerPaths,
    private readonly store: BlockStore,
  ) {
    this.threads = new ThreadGroup(
      {
        places: pool.places,
        canGrow: false,
        warm: () => pool.warm(),
        begin: (captured, onFailure) => (this.session = pool.begin(captured, onFailure)),
      },
      'data/threads/actor',
    );
  }

  /** A task that the caller has given up may still be running, so each waits for the last. */
  compute(request: ComputeOf<Replica>): Promise<ComputeResult> {
    const computed = this.previous.then(() => this.run(request));
    this.previous = Promise.allSettled([computed]).then(() => {});
    return computed;
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.session?.end(false);
  }

  private async run(request: ComputeOf<Replica>): Promise<ComputeResult> {
    if (this.closed) return { results: [], faults: [] };
    const { store } = this;
    const local = mapBlocks(request, (replica) => store.blockOf(replica));
    const codes = new Map<CapturedCall, FunctionCode>();
    const calls = local.calls.map(({ id, bundle, needsAudit, codeKey, args, views }) => {
      // The function only passes through here. The codec is for blocks of objects.
      const captured = {
        codeKey,
        get codec() {
          return needsObjects(task) ? store.codec : plainCodec;
        },
      } as CapturedCall;
      codes.set(captured, { id, needsAudit, bundle: decodeBundle(bundle, this.callerPaths) });
      const seen = views.map(({ lists, ...view }) => ({ ...view, blocks: () => lists }));
      return { captured, args, views: seen } satisfies TaskCall;
    });
    const task: ComputeTask = { ...local, calls };
    const isLong = (this.costs.estimate(task) ?? 0) > LONG_TASK_MS * this.pool.places;
    const { skipped, wantsResults } = request;
    const pending = new PendingTask({ task, skipped, wantsResults }, isLong, (c) => codes.get(c)!);
    const work = toWork([pending.message]);
    const { counters, reports, error } = await this.threads.run(work, () => isRepeatable(task));
    if (error) throw error;
    this.costs.record(task, counters.ms(0));
    for (const { objects } of reports) pending.collect({ objects, results: [], faults: [] }, 0);
    return {
      results: reports.flatMap(({ results }) => results),
      faults: reports.flatMap(({ faults }) => faults),
    };
  }
}
