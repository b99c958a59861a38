import { Channel } from '../../runtime/flow/channel.js';
import { check } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { Collector } from '../fan/collector.js';
import { RoutingState } from '../fan/routing-state.js';
import type { PlanContext, Step } from '../plan.js';
import { connect, fuse } from '../planner.js';
import { aProcess, type Process } from '../process.js';
import { Joiner } from './joiner.js';
import { Splitter } from './splitter.js';

export type Branch = Process<never, unknown>;

/** How a stream goes into branches and comes out of them. */
export interface Branching {
  /** The name for errors. */
  readonly name: string;
  /** Each branch gets the whole item, or its part of a tuple, or has a source of its own. */
  readonly enter: 'copy' | 'parts' | 'nothing';
  readonly leave: 'tuples' | 'merged';
}

export function refuse(message: string): never {
  throw new OssatureError('INVALID_TOPOLOGY', message);
}

/** `what` is as in "Par: branch". Gives a copy of the list. */
export function checkBranches(what: string, branches: unknown): Branch[] {
  check(`${what} list`, branches, { expected: 'an array', accepts: Array.isArray });
  const list = [...(branches as Branch[])];
  if (list.length === 0) refuse(`${what} list is empty. Give at least one.`);
  list.forEach((branch, i) => check(`${what} ${i + 1}`, branch, aProcess));
  return list;
}

export function requireInput(what: string, branch: Branch): void {
  if (branch.traits.hasSource) {
    refuse(`${what} begins with an Initial, so it takes no input. Put the Initial before it all.`);
  }
}

export function requireOneForOne(what: string, { traits }: Branch): void {
  const reason = traits.hasSink ? 'a Final' : traits.irregular;
  if (reason) {
    refuse(
      `${what} is not one-for-one: it has ${reason}, and a tuple needs exactly one output from each branch for each input. Use an Atomic that returns an array or undefined, and filter afterwards.`,
    );
  }
}

/** Runs branches side by side. */
export function planBranches(
  branches: readonly Branch[],
  how: Branching,
  context: PlanContext,
): Step {
  const inner = how.leave === 'tuples' ? { ...context, ordered: true } : context;
  const { planner } = context;
  const planOne = (branch: Branch): Step[] =>
    planner.group(undefined, 'series', () => fuse(branch.plan(inner)));
  const plans = planner.group(how.name, 'parallel', () => branches.map(planOne));
  return {
    copies: plans.flat().reduce((most, step) => Math.max(most, step.copies ?? 1), 1),
    connect(wiring, input, output) {
      const routing = new RoutingState();
      const inputs = plans.map(() => new Channel());
      if (how.enter !== 'nothing') wiring.add(new Splitter(wiring, how, routing, input, inputs));
      const outputs = plans.map((steps, i) => connect(steps, wiring, inputs[i]));
      wiring.add(
        how.leave === 'tuples'
          ? new Joiner(wiring, outputs, output)
          : new Collector(wiring, { ordered: false, renumber: true }, routing, outputs, output),
      );
    },
  };
}
