// Segments: the steps whose items travel to the workers in batches.
import { loadModule } from '../../modules.js';
import type { ActorModule } from '../../runtime/executor.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { withRepeats } from '../../runtime/flow/numbering.js';
import { notesOf, type StageStats } from '../../runtime/stats.js';
import type { SegmentStage } from './batch.js';
import { connect, type Step, type RunContext } from '../plan.js';
import { PieceQueue, type SourceSpec } from '../sources/piece-queue.js';
import type { DispatchSpec } from './dispatch-spec.js';
import { Dispatcher } from './dispatcher.js';
import type { LanesConfig, StepKind } from './protocol.js';

/** More lanes than this would only cost memory: they are an upper bound on calls in flight. */
const MAX_LANES = 65_536;
const LANES_ACTOR: ActorModule = 'topology/batches/lanes-actor';

export interface Width {
  readonly workers: number;
  readonly concurrency: number;
  readonly ordered: boolean;
  readonly autoscale: boolean;
  readonly isInFarm: boolean;
}

/** Adjacent stateless stages of one width, which an item passes through without leaving its thread. */
export class Segment implements Step {
  /** `source` is a splittable source whose items the workers make. */
  constructor(
    private readonly stages: readonly SegmentStage[],
    private readonly width: Width,
    private readonly source?: SourceSpec,
  ) {
    // A fused segment is made after its parts, so its notes replace theirs.
    for (const { stage } of stages) {
      notesOf(stage).placement = (usesModuleState) => this.placementOf(stage, usesModuleState);
    }
    if (source) {
      const placement = `split among the workers of "${stages[0].stage.name}"`;
      notesOf(source.stage).placement = () => placement;
    }
  }

  get gathers(): boolean {
    return this.has('reduce');
  }

  /** This segment, fused with a source before it, if it can be. */
  after(source: SourceSpec): Segment | undefined {
    // A line's number is known only when all the lines before it have been counted.
    const canNumber = this.width.ordered || source.source.isDense;
    return canNumber ? new Segment(this.stages, this.width, source) : undefined;
  }

  fuse(next: Step): Step | undefined {
    if (!(next instanceof Segment)) return undefined;
    const [a, b] = [this.width, next.width];
    const stages = [...this.stages, ...next.stages];
    const { onError } = next.stages[0];
    const isLone = a.workers === 1 && !a.autoscale;
    // A timeout is enforced on a whole time slice of calls, so they must all be of one stage.
    if (stages.some(({ timeoutMs }) => timeoutMs !== undefined)) return undefined;
    if (next.stages[0].kind === 'reduce')
      return new Segment(stages, { ...a, ordered: true }, this.source);
    const fits =
      a.workers === b.workers &&
      a.autoscale === b.autoscale &&
      // A fused lane makes one call at a time, so stages that wait would no longer wait together.
      a.concurrency === 1 &&
      b.concurrency === 1 &&
      (isLone || stages.filter(({ waits }) => waits).length < 2) &&
      // An `onError` function is given its stage's input, which only the caller is sure to have.
      typeof onError !== 'function' &&
      // A thread's death is blamed on an item of the segment, so dropping it would drop all its outputs.
      (!this.has('flatMap') || next.stages.every((stage) => stage.onError === 'fail')) &&
      // Stages with one worker each overlap by batches, which a FlatMap's outputs do not keep to.
      (!isLone || this.isOneForOne || (a.isInFarm && b.isInFarm));
    const width = { ...a, ordered: a.ordered || b.ordered };
    return fits ? new Segment(stages, width, this.source) : undefined;
  }

  connect(context: RunContext, input: Channel, output: Channel): void {
    const { stages, source } = this;
    const { workers, concurrency, ordered, autoscale } = this.width;
    const width = Math.min(workers * concurrency, MAX_LANES);
    const shared = width > 1 || autoscale;
    const pipelined = context.place === undefined && this.isPipelined(context.places);
    if (pipelined && (context.usesModuleState || context.calls)) {
      // A module's state lives in one thread, so there the stage stays and the items travel. And a
      // call must not wait for the rest of its batch.
      const steps = this.passes.map(
        (pass, i) => new Segment(pass, this.width, i ? undefined : source),
      );
      const last = steps.pop()!;
      const middle = connect(steps, context, input);
      return last.connect({ ...context, numbering: middle.numbering }, middle, output);
    }
    const lanes = pipelined ? this.passes.length : width;
    const places =
      workers === 1 && context.place !== undefined
        ? [context.place]
        : context.session.claim(pipelined ? lanes : workers);
    const config: LanesConfig = {
      steps: stages.map(({ kind, fn, retries, timeoutMs, onError }) => {
        return { kind, fn, retries, timeoutMs, drops: onError !== 'fail' };
      }),
      pipelined,
      shared,
      copies: context.usesModuleState,
      pinned: context.usesModuleState && workers === 1,
      sourceDrops: source !== undefined && source.source.onError !== 'fail',
    };
    const deadlines = stages.some(({ timeoutMs }) => timeoutMs !== undefined);
    const freeLanes = workers > 1 || autoscale ? lanes : undefined;
    const job = { module: LANES_ACTOR, config, places, deadlines, freeLanes };
    const pieces = source && new PieceQueue(context, source);
    const numbering = pieces ?? context.numbering;
    output.numbering = this.has('flatMap') ? withRepeats(numbering) : numbering;
    const spec = { job, stages, source, pieces, lanes, ordered, autoscale, movable: true };
    addDispatcher(pieces ? { ...context, numbering } : context, spec, input, output);
  }

  private has(kind: StepKind): boolean {
    return this.stages.some((stage) => stage.kind === kind);
  }

  private get isOneForOne(): boolean {
    return this.stages.every(({ kind }) => kind === 'map');
  }

  /** The stages that a pipelined batch goes through at a time: each alone, and a Reduce with the one before it. */
  private get passes(): SegmentStage[][] {
    const passes = this.stages.map((stage) => [stage]);
    if (!this.gathers || passes.length < 2) return passes;
    return [...passes.slice(0, -2), this.stages.slice(-2)];
  }

  /** Stages with one worker each still overlap: their batches follow one another, on any thread. */
  private isPipelined(places: number): boolean {
    const { workers, concurrency, autoscale } = this.width;
    const { passes } = this;
    if (workers * concurrency > 1 || autoscale || passes.length < 2) return false;
    if (places === 1 && (this.source || this.gathers)) return false;
    return passes.slice(0, -1).every(([{ kind }]) => kind === 'map');
  }

  private placementOf(stage: StageStats, usesModuleState: boolean): string {
    const { workers, concurrency, autoscale } = this.width;
    const lone = workers === 1 && !autoscale;
    const calls = concurrency > 1 ? `, each with ${concurrency} calls in flight` : '';
    const groups = usesModuleState && this.isPipelined(Infinity) ? this.passes : [this.stages];
    const group = groups.find((stages) => stages.some((one) => one.stage === stage))!;
    const others = group.flatMap(({ stage: one }) => (one === stage ? [] : `"${one.name}"`));
    const fused = others.length > 0 ? `, fused with ${others.join(' and ')}` : '';
    return `on ${lone ? 'one worker' : `${workers} workers`}${calls}${fused}`;
  }
}

export function addDispatcher(
  context: RunContext,
  spec: DispatchSpec,
  input: Channel,
  output: Channel,
): void {
  const Kind = context.calls ? loadModule('topology/callable/index').CallDispatcher : Dispatcher;
  context.add(new Kind(context, spec, input, output));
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
  const step = { kind: 'map' as const, fn, retries: 0, timeoutMs: undefined };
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
      addDispatcher(context, dispatchSpec(spec, context, places), input, output);
    },
  };
}
