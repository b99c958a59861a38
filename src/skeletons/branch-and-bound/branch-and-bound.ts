import * as is from '../../runtime/options.js';
import type { UserFunction } from '../../serialize/contract.js';
import type { PlanContext, Step } from '../../topology/plan.js';
import { ONE_FOR_ONE, Process, type ProcessOptions } from '../../topology/process.js';
import { connectWithCheckpoints, type IncumbentListener } from './checkpoints.js';
import type { SearchSettings } from './protocol.js';

/**
 * The functions of a branch-and-bound algorithm, and the settings of a `BranchAndBound`.
 *
 * @example
 * const hurried: BranchAndBoundOptions<Plan> = { ...algorithm, timeLimitMs: 500, gap: 0.01 };
 */
export interface BranchAndBoundOptions<P> extends ProcessOptions {
  /** Whether the best solution has the least value or the greatest. */
  goal: 'minimize' | 'maximize';
  /** Gives subproblems that between them hold the problem's best solution; none for a dead end. */
  branch: (problem: P) => readonly P[] | PromiseLike<readonly P[]>;
  /**
   * Gives a value that no solution of the problem can beat, and for a solution its value. It may
   * annotate the problem. Until there is an incumbent, `incumbentValue` is the worst infinity.
   */
  bound: (problem: P, incumbentValue: number) => number | PromiseLike<number>;
  /** It is called after `bound`. A solution is not branched. */
  isSolution: (problem: P) => boolean | PromiseLike<boolean>;
  /** Whether `a` is to be branched before `b`; by default, whether its bound is better. */
  betterThan?: (a: P, b: P) => boolean;
  /** A solution to start from, or only a value that one is known to reach, or a function that gives either. */
  heuristic?:
    ((problem: P) => HeuristicResult<P> | PromiseLike<HeuristicResult<P>>) | HeuristicResult<P>;
  /** How many solvers share the work; as many as there are threads by default, and at most. */
  solvers?: number;
  /** How long the search of each problem may take. */
  timeLimitMs?: number;
  /** Settles for a solution whose value is within this fraction of itself from the bound. */
  gap?: number;
  /** How many problems a solver keeps before it goes depth-first; by default up to a million, as memory allows. */
  maxPool?: number;
  /** Runs on the caller's thread for each better solution. `index` is the problem's place in the stream. */
  onIncumbent?: (solution: P, value: number, index: number) => unknown;
}

/** What a heuristic knows: a solution, only a value that some solution reaches, or nothing. */
export type HeuristicResult<P> = NoInfer<P> | number | undefined | null;

/**
 * What a `BranchAndBound` has found out about one problem.
 *
 * @example
 * const report = ({ value, bound, optimal }: BranchAndBoundResult<Plan>) =>
 *   optimal ? `${value}` : `between ${bound} and ${value}`;
 */
export interface BranchAndBoundResult<P> {
  /** The best solution found, if any. */
  solution: P | undefined;
  /** Its value; with no solution, `Infinity` when minimizing and `-Infinity` when maximizing. */
  value: number;
  /** No solution is better than this. */
  bound: number;
  /** It is proved that no solution is better, or, with no `solution`, that there is none. */
  optimal: boolean;
  /** How many problems were bounded. */
  explored: number;
}

const aGoal = is.oneOf('minimize', 'maximize');
const anything: is.Rule = { expected: 'anything', accepts: () => true };
const aDuration: is.Rule = {
  expected: 'a number of at least 0',
  accepts: (v) => typeof v === 'number' && v >= 0,
};
const aFraction: is.Rule = {
  expected: 'a fraction from 0 to 1, such as 0.05 for 5%',
  accepts: (v) => typeof v === 'number' && v >= 0 && v <= 1,
};

const RULES = {
  name: is.aName,
  goal: aGoal,
  branch: is.aFunction,
  bound: is.aFunction,
  isSolution: is.aFunction,
  betterThan: is.aFunction,
  heuristic: anything,
  solvers: is.anInteger(1),
  timeLimitMs: aDuration,
  gap: aFraction,
  maxPool: is.anInteger(1),
  onIncumbent: is.aFunction,
};

/**
 * Finds the best solution to each problem of a stream, one problem at a time, on solvers that share
 * their best subproblems and solutions. Results come in the order of the problems.
 *
 * @example
 * const coins = [7, 5, 1]; // The fewest of these that pay a sum.
 * const change = new BranchAndBound<{ owed: number; paid: number[] }>({
 *   goal: 'minimize',
 *   branch: ({ owed, paid }) =>
 *     coins.filter((c) => c <= owed).map((c) => ({ owed: owed - c, paid: [...paid, c] })),
 *   bound: ({ owed, paid }) => paid.length + Math.ceil(owed / 7),
 *   isSolution: ({ owed }) => owed === 0,
 * });
 * const [best] = await change.run([{ owed: 10, paid: [] }]).toArray();
 * best.solution?.paid; // [5, 5]
 */
export class BranchAndBound<P> extends Process<P, BranchAndBoundResult<P>> {
  readonly #options: BranchAndBoundOptions<unknown>;

  /**
   * @param options The goal and the functions of the algorithm, and any settings.
   * @throws `INVALID_ARGUMENT` if the goal or a function is missing, or an option is unknown or invalid.
   */
  constructor(options: BranchAndBoundOptions<P>) {
    is.checkOptions('BranchAndBound', options, RULES);
    is.check('BranchAndBound: `goal`', options.goal, aGoal);
    for (const role of ['branch', 'bound', 'isSolution'] as const) {
      is.check(`BranchAndBound: \`${role}\``, options[role], is.aFunction);
    }
    super(options.name, ONE_FOR_ONE);
    // Spreading would lose what the options inherit, such as the methods of a class.
    const entries = Object.keys(RULES).map((key) => [key, Reflect.get(options, key)]);
    this.#options = Object.fromEntries(entries) as BranchAndBoundOptions<unknown>;
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    const { planner, workers, ordered = true } = context;
    const { goal, branch, bound, isSolution, betterThan, heuristic, maxPool } = this.#options;
    const { solvers = planner.places, timeLimitMs = Infinity, gap = 0 } = this.#options;
    const onIncumbent: IncumbentListener | undefined = this.#options.onIncumbent;
    const stage = planner.addStage('BranchAndBound', context, this.name);
    planner.addCallback(stage.name, onIncumbent);
    const add = (fn: UserFunction): number => planner.addFunction(stage, fn);
    const computed = typeof heuristic === 'function';
    const roles = {
      branch: add(branch),
      bound: add(bound),
      isSolution: add(isSolution),
      betterThan: betterThan && add(betterThan),
      heuristic: computed ? add(heuristic as UserFunction) : undefined,
    };
    const connect: Step['connect'] = (run, input, output) => {
      const places = run.session.claim(workers * solvers);
      // The workers of a Farm around it divide the threads, and each has one problem open.
      const teams = Math.min(workers, places.length);
      const config: SearchSettings = {
        stage: stage.name,
        roles,
        teams,
        sign: goal === 'minimize' ? 1 : -1,
        gap,
        timeLimitMs: timeLimitMs === Infinity ? undefined : timeLimitMs,
        maxPool,
        watched: onIncumbent !== undefined,
      };
      const module = 'skeletons/branch-and-bound/actor' as const;
      const actor = {
        module,
        config,
        stage,
        fn: roles.branch,
        members: places.length,
        peers: true,
      };
      const spec = { ...actor, lanes: teams, ordered, movable: true, onIncumbent };
      const known = computed ? undefined : heuristic;
      connectWithCheckpoints(run, { ...spec, places, heuristic: known }, input, output);
    };
    return [{ connect }];
  }
}
