import * as branching from './branches/branches.js';
import type { ParConstructor } from './branches/types.js';
import { innerContext, type PlanContext, type Step } from './plan.js';
import { popOptions, Process, refuseTopology, traitsAround } from './process.js';

/** The type of what `new Par(…)` gives. */
export type Par<I, O> = Process<I, O>;

/**
 * Branches side by side: each input goes to every branch, and the output is the tuple of theirs.
 * Branches that all end in a Final form no tuple, and closed topologies simply run together.
 *
 * @example
 * const both = new Par(new Atomic((x: number) => x + 1), new Atomic((x: number) => `#${x}`));
 * await both.run([1, 2]).toArray(); // [[2, '#1'], [3, '#2']]
 */
export const Par = class Par extends Process<never, unknown> {
  readonly #branches: readonly branching.Branch[];

  constructor(...args: unknown[]) {
    const { name } = popOptions('Par', args);
    const branches = branching.checkBranches('Par: branch', args);
    const sinks = branches.every(({ traits }) => traits.hasSink);
    const closed = sinks && branches.every(({ traits }) => traits.hasSource);
    branches.forEach((branch, i) => {
      if (!closed && branch.traits.hasSource) {
        refuseTopology(
          `Par: branch ${i + 1} begins with an Initial, so every branch must go from an Initial to a Final. Close them all, or put one Initial before the Par.`,
        );
      }
      if (!sinks) branching.requireOneForOne(`Par: branch ${i + 1}`, branch);
    });
    super(name, traitsAround(branches));
    this.#branches = branches;
  }

  plan(context: PlanContext): Step[] {
    const { hasSource, hasSink } = this.traits;
    const enter = hasSource ? 'nothing' : 'copy';
    const how = { name: this.name ?? 'Par', enter, leave: hasSink ? 'merged' : 'tuples' } as const;
    return [branching.planBranches(this.#branches, how, innerContext(context, this.name))];
  }
} as unknown as ParConstructor;
