// The checks and the planning that Par, TreeDown and TreeUp share.
import { loadModule } from '../../modules.js';
import { Channel } from '../../runtime/flow/channel.js';
import { check } from '../../runtime/options.js';
import { Collector } from '../fan/collector.js';
import { RoutingState } from '../fan/routing-state.js';
import { connect, fuse, type PlanContext, type Step } from '../plan.js';
import { aProcess, refuseTopology, type Process } from '../process.js';
import { Joiner } from './joiner.js';
import { Splitter, type Branching } from './splitter.js';

export type Branch = Process<never, unknown>;

/** `what` is as in "Par: branch". Gives a copy of the list. */
export function checkBranches(what: string, branches: unknown): Branch[] {
  check(`${what} list`, branches, { expected: 'an array', accepts: Array.isArray });
  const list = [...(branches as Branch[])];
  if (list.length === 0) refuseTopology(`${what} list is empty. Give at least one.`);
  list.forEach((branch, i) => check(`${what} ${i + 1}`, branch, aProcess));
  return list;
}

export function requireInput(what: string, branch: Branch): void {
  if (branch.traits.hasSource) {
    refuseTopology(
      `${what} begins with an Initial, so it takes no input. Put the Initial before it all.`,
    );
  }
}

export function requireOneForOne(what: string, { traits }: Branch): void {
  const reason = traits.hasSink ? 'a Final' : traits.irregular;
  if (reason) {
    refuseTopology(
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
    renumbers: how.leave === 'merged',
    gathers: plans.flat().some((step) => step.gathers),
    connect(runContext, input, output) {
      const routing = new RoutingState();
      const inputs = plans.map(() => new Channel());
      for (const branch of inputs) branch.numbering = input.numbering;
      if (how.enter !== 'nothing')
        runContext.add(new Splitter(runContext, how, routing, input, inputs));
      const outputs = plans.map((steps, i) => connect(steps, runContext, inputs[i]));
      const Join = runContext.calls ? loadModule('topology/callable/index').CallJoiner : Joiner;
      runContext.add(
        how.leave === 'tuples'
          ? new Join(runContext, outputs, output)
          : new Collector(runContext, { ordered: false, renumber: true }, routing, outputs, output),
      );
    },
  };
}
