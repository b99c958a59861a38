// Plans: the steps that a topology turns into, the planner, and how steps are fused and connected.
import { Channel, type Endpoint } from '../runtime/flow/channel.js';
import type { Executor, Session, SpanSink } from '../runtime/executor.js';
import { PLAIN_NUMBERING, type Numbering } from '../runtime/flow/numbering.js';
import type { Operator, Scheduler } from '../runtime/flow/scheduler.js';
import { emptyStats, type StageStats } from '../runtime/stats.js';
import type { Codec, StageFunction, UserFunction } from '../serialize/contract.js';
import type { Calls } from './callable/calls.js';
import type { RunOptions } from './run-options.js';

/** A piece of a plan. Inside a Farm it may be connected many times in one run. */
export interface Step {
  /** The most times that any step inside it is connected; 1 if not given. */
  readonly copies?: number;
  /** Its outputs cannot be matched to its inputs, so they are numbered afresh. */
  readonly renumbers?: boolean;
  /** It has a Reduce, which must see the whole stream, so a fan ends before it. */
  readonly gathers?: boolean;
  /** The one step that does the work of this step and then of `next`, if there is such a step. */
  fuse?(next: Step): Step | undefined;
  /** Sets up the operators that carry items from `input` to `output`. */
  connect(context: RunContext, input: Channel, output: Channel): void;
}

/** What the skeletons around a process have decided for it. */
export interface PlanContext {
  readonly planner: Planner;
  /** How many logical workers each of its stages has. */
  readonly workers: number;
  /** `workers` stands for "as many as there are places", of which there may come to be more. */
  readonly autoscale: boolean;
  readonly isInFarm: boolean;
  /** Set by the outermost Farm, whose choice holds for the Farms inside it. */
  readonly ordered: boolean | undefined;
  /** The name of the Farm directly around it, which an unnamed stage takes. */
  readonly name: string | undefined;
  /** The name of the nearest Pipe, Par or tree around it, which goes before a name that is made up. */
  readonly group: string | undefined;
}

/** A topology's shape, as its planning finds it: a stage, or parts in a row or side by side. */
export type Outline = { readonly stage: StageStats } | Group;

export interface Group {
  /** Undefined if it needs no box of its own. */
  readonly label: string | undefined;
  readonly flow: 'series' | 'parallel';
  readonly parts: Outline[];
}

/** Records a run for the `trace` option. */
export interface Trace {
  readonly sink: SpanSink;
  /** Notes work on a track of the caller's, with times from `performance.now()`. */
  span(
    group: 'caller' | 'batches in flight' | 'GPU',
    track: string,
    label: string,
    start: number,
    end: number,
  ): void;
}

/** What a running plan offers its steps. */
export interface RunContext {
  readonly scheduler: Scheduler;
  /** Wrap a job's listener in `scheduler.scoped`. */
  readonly session: Session;
  /** How many places there were when the run was planned. */
  readonly places: number;
  readonly codec: Codec;
  readonly options: RunOptions;
  readonly trace: Trace | undefined;
  /** The run's functions reach code that may keep state in the thread it runs on. */
  readonly usesModuleState: boolean;
  /** The place for a step that has one worker, where a Farm has chosen it. */
  readonly place: number | undefined;
  /** The meaning of the indexes of the step's inputs. */
  readonly numbering: Numbering;
  /**
   * Tells the Farms around a stage that there are now `change` more items with this index: -1 for one
   * that is dropped. Call it before writing them. Undefined if nothing needs to know.
   */
  readonly recount: ((index: number, change: number) => void) | undefined;
  /** Set if the run's items are the calls of a callable. */
  readonly calls: Calls | undefined;
  /** Starts the operator with the run, and stops it with the run. */
  add(operator: Operator): void;
  /** Fails the run at once, ahead of any results that are on their way. */
  fail(error: unknown): void;
  /** Keeps the run from settling until `work` has; its rejection fails the run. */
  waitFor(work: PromiseLike<unknown>): void;
  /** Whether so much such work is pending that `endpoint` should wait. It is woken when it need not. */
  isCongested(endpoint: Endpoint): boolean;
  /** Gives `cleanup` a short while to finish before the run settles, however the run ends. */
  linger(cleanup: Promise<unknown>): void;
}

/** Names a run's stages and collects their functions, as each process plans itself. */
export class Planner {
  readonly places: number;
  readonly canGrow: boolean;
  readonly stages: StageStats[] = [];
  readonly functions: StageFunction[] = [];
  /** The user's functions that run on the caller's thread. */
  readonly callbacks: StageFunction[] = [];
  /** The stages' `timeoutMs`. */
  readonly timeouts: number[] = [];
  /** The group that is being planned, and afterwards the whole. */
  outline: Group = { label: undefined, flow: 'series', parts: [] };

  constructor({ places, canGrow }: Executor) {
    this.canGrow = canGrow;
    this.places = places;
  }

  /** The context of a process that is not nested. */
  get outermost(): PlanContext {
    const unset = { ordered: undefined, name: undefined, group: undefined };
    return { planner: this, workers: 1, autoscale: false, isInFarm: false, ...unset };
  }

  /** Makes the stages that `plan` adds a group in the outline. */
  group<T>(label: string | undefined, flow: Group['flow'], plan: () => T): T {
    const outer = this.outline;
    outer.parts.push((this.outline = { label, flow, parts: [] }));
    const planned = plan();
    this.outline = outer;
    return planned;
  }

  addStage(kind: string, context: PlanContext, name: string | undefined, fn?: unknown): StageStats {
    const inferred = typeof fn === 'function' && typeof fn.name === 'string' ? fn.name : '';
    const position = this.stages.length + 1;
    const madeUp = `${context.group ? `${context.group}/` : ''}${kind} ${position}`;
    const stage = emptyStats(name ?? context.name ?? (inferred || madeUp), kind);
    this.stages.push(stage);
    this.outline.parts.push({ stage });
    return stage;
  }

  /** Gives the position that the function will have in `Revived.functions`. */
  addFunction(stage: StageStats, fn: UserFunction, threads?: number): number {
    return this.functions.push({ stage: stage.name, fn, threads }) - 1;
  }

  /** Does nothing unless `fn` is a function. */
  addCallback(stage: string, fn: unknown): void {
    if (typeof fn === 'function') this.callbacks.push({ stage, fn: fn as UserFunction });
  }
}

/** The context of the parts of a skeleton that has several. */
export function innerContext(context: PlanContext, name: string | undefined): PlanContext {
  return { ...context, name: undefined, group: name ?? context.name ?? context.group };
}

/** Joins every pair of neighbours that can be one step. */
export function fuse(steps: readonly Step[]): Step[] {
  const fused: Step[] = [];
  for (let step of steps) {
    // What a step has become may fit the one before it, where its first part alone did not.
    for (let joined; (joined = fused.at(-1)?.fuse?.(step)); fused.pop()) step = joined;
    fused.push(step);
  }
  return fused;
}

/** Connects steps end to end, and gives the last one's output. */
export function connect(steps: readonly Step[], context: RunContext, input: Channel): Channel {
  return steps.reduce((from, step) => {
    const to = new Channel();
    const { numbering } = from;
    to.numbering = step.renumbers ? PLAIN_NUMBERING : numbering;
    step.connect(numbering === context.numbering ? context : { ...context, numbering }, from, to);
    return to;
  }, input);
}
