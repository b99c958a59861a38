import type { Executor, Session } from '../../../runtime/executor.js';
import type { Bundle } from '../../../serialize/contract.js';
import type { CapturedCall } from '../../../serialize/functions/capture-call.js';
import type { UserCall } from '../../../data/engine/user-call.js';
import type { ComputeTask } from '../../../data/engine/store.js';
import { PendingTask, isRepeatable, needsObjects } from '../../../data/threads/pending-task.js';
import { CostModel } from '../../../data/shared-memory/cost-model.js';
import { toWork } from '../../../data/threads/task-list.js';
import { ThreadGroup } from '../../../data/threads/thread-group.js';
import type { FunctionCode, TaskList } from '../../../data/threads/messages.js';
import { plainCodec, type CallerPaths } from '../../protocol.js';
import { fromBytes } from '../../transport/message-signer.js';
import { localizeModulePaths } from '../../worker/module-paths.js';
import { mapBlocks, type ComputeOf, type Replica, type ComputeResult } from '../protocol.js';
import type { BlockStore } from './block-store.js';

/** The work on each thread that pays for machine code of its own. */
const LASTING_MS = 40;

/**
 * Spreads a depot's pieces over the worker's threads, by the shared store's protocol. Unlike that
 * store it runs none on the main thread, which must go on answering however slow a function is.
 */
export class ComputeRunner {
  private readonly crew: ThreadGroup<TaskList>;
  private readonly costs = new CostModel();
  private session: Session | undefined;
  private turn: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(
    private readonly pool: Executor,
    private readonly callerPaths: CallerPaths,
  ) {
    this.crew = new ThreadGroup(
      {
        places: pool.places,
        elastic: false,
        warm: () => pool.warm(),
        begin: (captured, onFailure) => (this.session = pool.begin(captured, onFailure)),
      },
      'data/threads/actor',
    );
  }

  /** A task that the caller has given up may still be running, so each waits for the last. */
  compute(request: ComputeOf<Replica>, store: BlockStore): Promise<ComputeResult> {
    const computed = this.turn.then(() => this.run(request, store));
    this.turn = computed.then(ignore, ignore);
    return computed;
  }

  sweep(): void {
    this.crew.requestGc();
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.session?.end(false);
  }

  private async run(request: ComputeOf<Replica>, store: BlockStore): Promise<ComputeResult> {
    if (this.closed) return { results: [], faults: [] };
    const local = mapBlocks(request, (replica) => store.blockOf(replica));
    const codes = new Map<CapturedCall, FunctionCode>();
    const calls = local.calls.map(({ id, bundle, needsAudit, family, args, views }) => {
      // The function only passes through here. The codec is for blocks of objects.
      const captured = {
        codeKey: family,
        get codec() {
          return needsObjects(task) ? store.codec : plainCodec;
        },
      } as CapturedCall;
      const moved = localizeModulePaths(fromBytes<Bundle>(bundle), this.callerPaths);
      codes.set(captured, { id, needsAudit, bundle: moved });
      const seen = views.map((view) => ({ ...view, blocks: () => view.lists }));
      return { name: '', reads: [], captured, args, views: seen } satisfies UserCall;
    });
    const task: ComputeTask = { ...local, calls };
    const lasting = (this.costs.estimate(task) ?? 0) > LASTING_MS * this.pool.places;
    const { skipped, wantsResults } = request;
    const consignment = new PendingTask({ task, skipped, wantsResults }, lasting, (c) =>
      codes.get(c)!,
    );
    const {
      counters: board,
      reports,
      error,
    } = await this.crew.run(toWork([consignment.message]), () => isRepeatable(task));
    if (error) throw error;
    this.costs.record(task, board.ms(0));
    for (const { objects } of reports) consignment.collect({ objects, results: [], faults: [] }, 0);
    return {
      results: reports.flatMap(({ results }) => results),
      faults: reports.flatMap(({ faults }) => faults),
    };
  }
}

function ignore(): void {}
