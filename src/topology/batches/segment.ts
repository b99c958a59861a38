// Segments: the steps whose items travel to the workers in batches.
import type { ActorModule } from '../../runtime/executor.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { notesOf, type StageStats } from '../../runtime/stats.js';
import type { SegmentStage } from './batch.js';
import { connect, type Step, type RunContext } from '../plan.js';
import { Dispatcher, type DispatchSpec } from './dispatcher.js';
import type { LanesConfig } from './protocol.js';

/** More lanes than this would only cost memory: they are an upper bound on calls in flight. */
const MAX_LANES = 65_536;
const LANES_ACTOR: ActorModule = 'topology/batches/lanes-actor';

interface Width {
  readonly workers: number;
  readonly concurrency: number;
  readonly ordered: boolean;
  readonly autoscale?: boolean;
}

/** Adjacent Atomics of one width, which an item passes through without leaving its thread. */
export class Segment implements Step {
  constructor(
    private readonly stages: readonly SegmentStage[],
    private readonly width: Width,
  ) {
    // A fused segment is made after its parts, so its notes replace theirs.
    for (const { stage } of stages) {
      notesOf(stage).placement = (usesModuleState) => this.placementOf(stage, usesModuleState);
    }
  }

  fuse(next: Step): Step | undefined {
    if (!(next instanceof Segment)) return undefined;
    const [a, b] = [this.width, next.width];
    const stages = [...this.stages, ...next.stages];
    const fits =
      a.workers === b.workers &&
      a.autoscale === b.autoscale &&
      // A fused lane makes one call at a time, so stages that wait would no longer wait together.
      a.concurrency === 1 &&
      b.concurrency === 1 &&
      ((a.workers === 1 && !a.autoscale) || stages.filter(({ waits }) => waits).length < 2) &&
      // A timeout is enforced on a whole time slice of calls, so they must all be of one stage.
      stages.every(({ timeoutMs }) => timeoutMs === undefined) &&
      // An `onError` function is given its stage's input, which only the caller is sure to have.
      typeof next.stages[0].onError !== 'function';
    return fits ? new Segment(stages, { ...a, ordered: a.ordered || b.ordered }) : undefined;
  }

  connect(context: RunContext, input: Channel, output: Channel): void {
    const { stages } = this;
    const { workers, concurrency, ordered, autoscale = false } = this.width;
    const width = Math.min(workers * concurrency, MAX_LANES);
    const shared = width > 1 || autoscale;
    // Stages with one worker each still overlap: their batches follow one another, on any thread.
    const pipelined = !shared && stages.length > 1 && context.place === undefined;
    if (pipelined && context.usesModuleState) {
      // A module's state lives in one thread, so there the stage stays and the items travel.
      const steps = stages.map((stage) => new Segment([stage], this.width));
      const last = steps.pop()!;
      return last.connect(context, connect(steps, context, input), output);
    }
    const lanes = pipelined ? stages.length : width;
    const places =
      workers === 1 && context.place !== undefined
        ? [context.place]
        : context.session.claim(pipelined ? lanes : workers);
    const config: LanesConfig = {
      steps: stages.map(({ fn, retries, timeoutMs, onError }) => {
        return { fn, retries, timeoutMs, drops: onError !== 'fail' };
      }),
      pipelined,
      shared,
      copies: context.usesModuleState,
      pinned: context.usesModuleState && workers === 1,
    };
    const deadlines = stages.some(({ timeoutMs }) => timeoutMs !== undefined);
    const freeLanes = workers > 1 || autoscale ? lanes : undefined;
    const job = { module: LANES_ACTOR, config, places, deadlines, freeLanes };
    const spec = { job, stages, lanes, ordered, autoscale, movable: true };
    context.add(new Dispatcher(context, spec, input, output));
  }

  private placementOf(stage: StageStats, usesModuleState: boolean): string {
    const { workers, concurrency, autoscale } = this.width;
    const lone = workers === 1 && !autoscale;
    const calls = concurrency > 1 ? `, each with ${concurrency} calls in flight` : '';
    const others = this.stages.flatMap(({ stage: one }) => (one === stage ? [] : `"${one.name}"`));
    const isFused = others.length > 0 && !(lone && usesModuleState);
    const fused = isFused ? `, fused with ${others.join(' and ')}` : '';
    return `on ${lone ? 'one worker' : `${workers} workers`}${calls}${fused}`;
  }
}

/** A stage whose actor gives `Lanes` a function of its own, in place of the user's. */
export interface ActorStage extends Omit<DispatchSpec, 'job' | 'stages'> {
  readonly module: ActorModule;
  readonly stage: StageStats;
  /** The user's function that errors are attributed to. */
  readonly fn: number;
  /** The most places that it can use. */
  readonly members: number;
  readonly peers: boolean;
  /** What the actor needs besides the `LanesConfig`. */
  readonly config?: object;
}

/** What a `Dispatcher` needs to run the stage on `places`. */
export function dispatchSpec(
  spec: ActorStage,
  context: RunContext,
  places: number[],
): DispatchSpec {
  const { module, stage, fn, members, peers, autoscale = false } = spec;
  const lanes = Math.min(spec.lanes, MAX_LANES);
  const step = { fn, retries: 0, timeoutMs: undefined };
  const steps = [{ ...step, drops: false }];
  const shared = lanes > 1 || autoscale;
  const pinned = context.usesModuleState && members === 1;
  const config = { ...spec.config, steps, pipelined: false, shared, pinned };
  const job = { module, config, places, peers, freeLanes: shared && !peers ? lanes : undefined };
  return { ...spec, job, lanes, stages: [{ ...step, stage, onError: 'fail' }] };
}

/** The step of a skeleton that gives one output for each input, such as a Ring or a solver. */
export function dispatchTo(spec: ActorStage): Step {
  return {
    connect(context, input, output) {
      const places = context.session.claim(spec.members);
      context.add(new Dispatcher(context, dispatchSpec(spec, context, places), input, output));
    },
  };
}
