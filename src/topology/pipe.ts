import { check } from '../runtime/options.js';
import type { PipeConstructor } from './pipe-types.js';
import { innerContext, type PlanContext, type Step } from './plan.js';
import { aProcess, popOptions, Process, refuseTopology, traitsAround } from './process.js';

type Stage = Process<never, unknown>;

function checkStages(stages: readonly Stage[]): void {
  const refuse = (message: string): never => refuseTopology(`Pipe: ${message}`);
  if (stages.length === 0) refuse('there must be at least one stage.');
  stages.forEach((stage, i) => {
    check(`Pipe: stage ${i + 1}`, stage, aProcess);
    if (i > 0 && stage.traits.hasSource) {
      refuse(`stage ${i + 1} begins with an Initial, which takes no input. Put it first.`);
    }
    if (i < stages.length - 1 && stage.traits.hasSink) {
      refuse(`stage ${i + 1} ends with a Final, which gives no output. Put it last.`);
    }
  });
}

/** The type of what `new Pipe(…)` gives. */
export type Pipe<I, O> = Process<I, O>;

/**
 * Stages in a row: each one's outputs are the next one's inputs, and all work at the same time.
 *
 * @example
 * const pipe = new Pipe(new Atomic((text: string) => text.length), new Atomic((n) => n * 2));
 * await pipe.run(['a', 'bcd']).toArray(); // [2, 6]
 */
export const Pipe = class Pipe extends Process<never, unknown> {
  readonly #stages: readonly Stage[];

  constructor(...args: unknown[]) {
    const { name } = popOptions('Pipe', args);
    const stages = args as Stage[];
    checkStages(stages);
    super(name, traitsAround(stages));
    this.#stages = stages;
  }

  plan(context: PlanContext): Step[] {
    const inner = innerContext(context, this.name);
    const label = this.name && `Pipe ${this.name}`;
    return context.planner.group(label, 'series', () =>
      this.#stages.flatMap((stage) => stage.plan(inner)),
    );
  }
} as unknown as PipeConstructor;
