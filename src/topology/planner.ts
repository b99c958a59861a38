import { Channel } from '../runtime/flow/channel.js';
import type { Executor } from '../runtime/executor.js';
import { emptyStats, type StageStats } from '../runtime/stats.js';
import type { StageFunction, UserFunction } from '../serialize/contract.js';
import type { Callback, Group, PlanContext, StageRegistry, Step, RunContext } from './plan.js';

/** Names a run's stages and collects their functions, as each process plans itself. */
export class Planner implements StageRegistry {
  readonly places: number;
  readonly elastic: boolean;
  readonly stages: StageStats[] = [];
  readonly functions: StageFunction[] = [];
  readonly callbacks: Callback[] = [];
  readonly timeouts: number[] = [];
  /** The group that is being planned, and afterwards the whole. */
  outline: Group = { label: undefined, flow: 'series', parts: [] };

  constructor({ places, elastic }: Executor) {
    this.elastic = elastic;
    this.places = places;
  }

  /** The setting of a process that nothing is around. */
  get outermost(): PlanContext {
    const unset = { ordered: undefined, name: undefined, group: undefined };
    return { planner: this, workers: 1, elastic: false, ...unset };
  }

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

  addFunction(stage: StageStats, fn: UserFunction): number {
    return this.functions.push({ stage: stage.name, fn }) - 1;
  }
}

/** What a diagram calls a skeleton. */
export function labelOf(kind: string, name: string | undefined): string {
  return name === undefined ? kind : `${kind} ${name}`;
}

/** The setting of the parts of a skeleton that has several. */
export function innerContext(context: PlanContext, name: string | undefined): PlanContext {
  return { ...context, name: undefined, group: name ?? context.name ?? context.group };
}

/** Joins every pair of neighbours that can be one step. */
export function fuse(steps: readonly Step[]): Step[] {
  const fused: Step[] = [];
  for (const step of steps) {
    const joined = fused.at(-1)?.fuse?.(step);
    if (joined) fused[fused.length - 1] = joined;
    else fused.push(step);
  }
  for (const step of fused) step.annotate?.();
  return fused;
}

/** Connects steps end to end, and gives the last one's output. */
export function connect(steps: readonly Step[], context: RunContext, input: Channel): Channel {
  return steps.reduce((from, step) => {
    const to = new Channel();
    step.connect(context, from, to);
    return to;
  }, input);
}
