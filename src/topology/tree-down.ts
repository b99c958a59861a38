import { aName, check, checkOptions } from '../runtime/options.js';
import * as branching from './branches/branches.js';
import type { TreeDownConstructor } from './branches/types.js';
import { innerContext, type PlanContext, type Step } from './plan.js';
import { aProcess, Process, refuseTopology, traitsAround, type ProcessOptions } from './process.js';

/** The type of what `new TreeDown(…)` gives. */
export type TreeDown<I, O> = Process<I, O>;

/**
 * A pipe that branches: the root gives a tuple with one part for each child, and the children's
 * outputs merge as they come.
 *
 * @example
 * const split = new Atomic((x: number) => [x, -x] as const);
 * const tree = new TreeDown(split, [new Atomic((x) => x * 10), new Atomic((x) => x - 1)]);
 * await tree.run([1]).toArray(); // 10 and -2, in either order
 */
export const TreeDown = class TreeDown extends Process<never, unknown> {
  readonly #root: branching.Branch;
  readonly #children: readonly branching.Branch[];

  constructor(root: branching.Branch, list: unknown, options: ProcessOptions = {}) {
    check('TreeDown: the root', root, aProcess);
    const children = branching.checkBranches('TreeDown: child', list);
    checkOptions('TreeDown', options, { name: aName });
    if (root.traits.hasSink) {
      refuseTopology('TreeDown: the root ends with a Final, so the children would get nothing.');
    }
    children.forEach((child, i) => branching.requireInput(`TreeDown: child ${i + 1}`, child));
    super(options.name, {
      ...traitsAround([root, ...children]),
      hasSink: children.every(({ traits }) => traits.hasSink),
      renumbers: true,
      irregular: 'a TreeDown',
    });
    this.#root = root;
    this.#children = children;
  }

  plan(context: PlanContext): Step[] {
    const inner = innerContext(context, this.name);
    const how = { name: this.name ?? 'TreeDown', enter: 'parts', leave: 'merged' } as const;
    return [...this.#root.plan(inner), branching.planBranches(this.#children, how, inner)];
  }
} as unknown as TreeDownConstructor;
