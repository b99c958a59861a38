import { aName, check, checkOptions } from '../runtime/options.js';
import { OssatureError } from '../serialize/errors.js';
import type { PipeConstructor } from './pipe-types.js';
import type { Setting, Step } from './plan.js';
import { aProcess, Process, type ProcessOptions } from './process.js';

type Stage = Process<never, unknown>;

function isOptions(value: unknown): value is ProcessOptions {
  return (
    Object(value) === value && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? {}) === null
  );
}

function checkStages(stages: readonly Stage[]): void {
  const refuse = (message: string): never => {
    throw new OssatureError('INVALID_TOPOLOGY', `Pipe: ${message}`);
  };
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
    const options = isOptions(args.at(-1)) ? (args.pop() as ProcessOptions) : {};
    const stages = args as Stage[];
    checkOptions('Pipe', options, { name: aName });
    checkStages(stages);
    super(options.name, {
      hasSource: stages[0].traits.hasSource,
      hasSink: stages[stages.length - 1].traits.hasSink,
      hasFilter: stages.some((stage) => stage.traits.hasFilter),
      depth: 1 + stages.reduce((depth, stage) => Math.max(depth, stage.traits.depth), 0),
    });
    this.#stages = stages;
  }

  plan(setting: Setting): Step[] {
    const inner = {
      ...setting,
      name: undefined,
      group: this.name ?? setting.name ?? setting.group,
    };
    return this.#stages.flatMap((stage) => stage.plan(inner));
  }
} as unknown as PipeConstructor;
