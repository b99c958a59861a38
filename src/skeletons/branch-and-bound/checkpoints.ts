// The caller's side of a BranchAndBound. Each problem travels in a checkpoint that the caller keeps
// up to date, so a batch that is sent again carries the incumbent and the time that is spent.
import { Channel } from '../../runtime/flow/channel.js';
import { indexAt } from '../../runtime/flow/chunk.js';
import { addDispatcher, dispatchSpec, type ActorStage } from '../../topology/batches/segment.js';
import type { RunContext } from '../../topology/plan.js';
import { stageError } from '../../topology/stage-errors.js';
import { StageOperator } from '../../topology/stage-operator.js';
import { isThenable } from '../../topology/thenable.js';
import type { MasterNotice, ProblemCheckpoint, SearchSettings } from './protocol.js';

export type IncumbentListener = (solution: unknown, value: number, index: number) => unknown;

interface CheckpointSpec extends ActorStage {
  readonly config: SearchSettings;
  readonly places: number[];
  readonly heuristic: unknown;
  readonly onIncumbent: IncumbentListener | undefined;
}

interface OpenProblem {
  readonly checkpoint: ProblemCheckpoint;
  readonly index: number;
  openedAt?: number;
}

/** Maps each item on the caller's thread, and passes the reader's demand back. */
class Mapping extends StageOperator<(item: unknown, index: number) => unknown> {
  protected pump(): void {
    const { input, output, spec: change } = this;
    while (input.size > 0 && output.room > 0) {
      const chunk = input.read(output.room);
      const items = chunk.items.map((item, at) => change(item, indexAt(chunk, at)));
      output.write({ ...chunk, items });
    }
    output.upcoming = input.size + input.upcoming;
    if (input.drained) return this.finish(input.failure);
    input.demand = output.demand;
  }
}

export function connectWithCheckpoints(
  context: RunContext,
  spec: CheckpointSpec,
  input: Channel,
  output: Channel,
): void {
  const { heuristic, onIncumbent } = spec;
  const { sign, stage } = spec.config;
  const { calls } = context;
  const openProblems = new Map<number, OpenProblem>();
  let lastId = 0;
  // A call's problem is known by the call's index.
  calls?.addHolder({ working: 0, cancel: (index) => void openProblems.delete(index) });

  const toCheckpoint = (problem: unknown, index: number): ProblemCheckpoint => {
    const id = calls ? index : ++lastId;
    const checkpoint = { id, problem, heuristic, incumbent: undefined, spentMs: 0 };
    if (calls?.isOpen(index) !== false) openProblems.set(id, { checkpoint, index });
    return checkpoint;
  };

  const toResult = (answer: unknown): unknown => {
    const [id, result] = answer as [number, unknown];
    openProblems.delete(id);
    return result;
  };

  const onNotice = ({ problemId: id, found }: MasterNotice): void => {
    const open = openProblems.get(id);
    if (!open) return;
    open.openedAt ??= performance.now();
    if (!found) return;
    const location = context.numbering.locate(open.index);
    const failStage = (thrown: unknown): void => {
      const error = stageError('STAGE_FAILED', stage, location, thrown);
      if (!calls) throw error;
      calls.reject(open.index, error);
    };
    try {
      const [solution] = context.codec.decode(found.packet);
      open.checkpoint.incumbent = { solution, key: found.key };
      // The listener gets a copy, which it is free to change.
      const tell = (): unknown =>
        onIncumbent?.(context.codec.snapshot(solution), sign * found.key, location.index);
      const called = calls ? calls.within(open.index, tell) : tell();
      if (isThenable(called)) context.waitFor(called.then(undefined, failStage));
    } catch (thrown) {
      failStage(thrown);
    }
  };

  const onLoss = (): void => {
    const now = performance.now();
    for (const { checkpoint, openedAt = now } of openProblems.values())
      checkpoint.spentMs = now - openedAt;
  };

  const dispatch = dispatchSpec({ ...spec, onNotice, onLoss }, context, spec.places);
  const [checkpoints, answers] = [new Channel(), new Channel()];
  context.add(new Mapping(context, toCheckpoint, input, checkpoints));
  addDispatcher(context, dispatch, checkpoints, answers);
  context.add(new Mapping(context, toResult, answers, output));
}
