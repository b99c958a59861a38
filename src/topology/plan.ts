// What the planner makes of a topology, and what a running plan offers its steps.
import type { Channel, Endpoint } from '../runtime/flow/channel.js';
import type { Session } from '../runtime/executor.js';
import type { Operator, Scheduler } from '../runtime/flow/scheduler.js';
import type { StageStats } from '../runtime/stats.js';
import type { Codec, StageFunction, UserFunction } from '../serialize/contract.js';
import type { RunOptions } from './run-options.js';
import type { Trace } from './reporting.js';

/** A piece of a plan. Inside a Farm it may be connected many times in one run. */
export interface Step {
  /** The most times that any step inside it is connected; 1 if not given. */
  readonly copies?: number;
  /** The one step that does the work of this step and then of `next`, if there is such a step. */
  fuse?(next: Step): Step | undefined;
  /** Notes for `explain` where its stages run. Called once it is fused. */
  annotate?(): void;
  /** Sets up the operators that carry items from `input` to `output`. */
  connect(context: RunContext, input: Channel, output: Channel): void;
}

/** What the skeletons around a process have decided for it. */
export interface PlanContext {
  readonly planner: StageRegistry;
  /** How many logical workers each of its stages has. */
  readonly workers: number;
  /** `workers` stands for "as many as there are places", of which there may come to be more. */
  readonly elastic: boolean;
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

/** What a stage may call on the caller's thread, if it is a function. */
export interface Callback {
  readonly stage: string;
  readonly fn: unknown;
}

export interface StageRegistry {
  readonly places: number;
  readonly elastic: boolean;
  readonly stages: readonly StageStats[];
  readonly functions: readonly StageFunction[];
  /** The stages add their callbacks, and the timeouts of their calls. */
  readonly callbacks: Callback[];
  readonly timeouts: number[];
  /** Makes the stages that `plan` adds a group in the outline. */
  group<T>(label: string | undefined, flow: Group['flow'], plan: () => T): T;
  addStage(kind: string, context: PlanContext, name: string | undefined, fn?: unknown): StageStats;
  /** Gives the position that the function will have in `Revived.functions`. */
  addFunction(stage: StageStats, fn: UserFunction): number;
}

export interface RunContext {
  readonly scheduler: Scheduler;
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
  /** Tells the Farms around a stage that no output will come for the item at `index`. */
  dropped(index: number): void;
  /** Starts the operator with the run, and stops it with the run. */
  add(operator: Operator): void;
  /** Fails the run at once, ahead of any results that are on their way. */
  fail(error: unknown): void;
  /** Keeps the run from settling until `work` has; its rejection fails the run. */
  waitFor(work: PromiseLike<unknown>): void;
  /** Whether so much such work is pending that `party` should wait. It is woken when it need not. */
  isCongested(endpoint: Endpoint): boolean;
  /** Gives `cleanup` a short while to finish before the run settles, however the run ends. */
  linger(cleanup: Promise<unknown>): void;
}
