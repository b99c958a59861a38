import { aName, check, checkOptions } from '../runtime/options.js';
import * as branching from './branches/branches.js';
import type { TreeUpConstructor } from './branches/types.js';
import { innerContext, type PlanContext, type Step } from './plan.js';
import { aProcess, Process, traitsAround, type ProcessOptions } from './process.js';

/** The type of what `new TreeUp(…)` gives. */
export type TreeUp<I, O> = Process<I, O>;

/**
 * Pipes that join: each input is a tuple with one part for each child, and the root gets the tuple
 * of the children's outputs.
 *
 * @example
 * const children = [new Atomic((x: number) => x * 2), new Atomic((s: string) => s.length)] as const;
 * await new TreeUp(children, new Atomic(([a, b]) => a + b)).run([[1, 'abc']]).toArray(); // [5]
 */
export const TreeUp = class TreeUp extends Process<never, unknown> {
  readonly #children: readonly branching.Branch[];
  readonly #root: branching.Branch;

  constructor(list: unknown, root: branching.Branch, options: ProcessOptions = {}) {
    const children = branching.checkBranches('TreeUp: child', list);
    check('TreeUp: the root', root, aProcess);
    checkOptions('TreeUp', options, { name: aName });
    children.forEach((child, i) => {
      branching.requireInput(`TreeUp: child ${i + 1}`, child);
      branching.requireOneForOne(`TreeUp: child ${i + 1}`, child);
    });
    branching.requireInput('TreeUp: the root', root);
    super(options.name, traitsAround([...children, root]));
    this.#children = children;
    this.#root = root;
  }

  plan(context: PlanContext): Step[] {
    const inner = innerContext(context, this.name);
    const how = { name: this.name ?? 'TreeUp', enter: 'parts', leave: 'tuples' } as const;
    return [branching.planBranches(this.#children, how, inner), ...this.#root.plan(inner)];
  }
} as unknown as TreeUpConstructor;
