import { aFunction, aName, anInteger, check, checkOptions } from '../../runtime/options.js';
import type { UserFunction } from '../../serialize/contract.js';
import { dispatchTo } from '../../topology/batches/segment.js';
import type { PlanContext, Step } from '../../topology/plan.js';
import { ONE_FOR_ONE, Process, type ProcessOptions } from '../../topology/process.js';
import type { SolverSettings } from './protocol.js';

/**
 * The four functions of a divide-and-conquer algorithm, and the settings of a `StreamDC`.
 *
 * @example
 * const fibonacci: StreamDCOptions<number, number> = {
 *   isSimple: (n) => n < 2,
 *   solve: (n) => n,
 *   divide: (n) => [n - 1, n - 2],
 *   combine: ([a, b]) => a + b,
 * };
 */
export interface StreamDCOptions<P, S> extends ProcessOptions {
  /** Whether `solve` can take the problem as it is. */
  isSimple: (problem: P) => boolean | PromiseLike<boolean>;
  /** Solves a simple problem. */
  solve: (problem: P) => S | PromiseLike<S>;
  /** Splits a problem that is not simple into any number of subproblems. */
  divide: (problem: P) => readonly P[] | PromiseLike<readonly P[]>;
  /** Gets the solutions in the order of the subproblems. */
  combine: (parts: S[]) => S | PromiseLike<S>;
  /** How many solvers share the work; as many as there are threads by default, and at most. */
  solvers?: number;
  /** How many problems are open at once; two for each solver by default. */
  masters?: number;
  /** How many times a problem may be divided on the way to a simple one; 250,000 by default. */
  maxDepth?: number;
}

const ROLES = ['isSimple', 'solve', 'divide', 'combine'] as const;

/**
 * Solves each problem of a stream by divide and conquer, on solvers that take work from each other.
 * Solutions come in the order of the problems.
 *
 * @example
 * const sum = new StreamDC<number[], number>({
 *   isSimple: (xs) => xs.length <= 1,
 *   solve: (xs) => xs[0] ?? 0,
 *   divide: (xs) => [xs.slice(0, xs.length >> 1), xs.slice(xs.length >> 1)],
 *   combine: ([a, b]) => a + b,
 * });
 * await sum.run([[1, 2, 3], [4, 5]]).toArray(); // [6, 9]
 */
export class StreamDC<P, S> extends Process<P, S> {
  readonly #functions: readonly UserFunction[];
  readonly #limits: Pick<StreamDCOptions<never, never>, 'solvers' | 'masters' | 'maxDepth'>;

  /**
   * @param options The four functions of the algorithm, and any settings.
   * @throws `INVALID_ARGUMENT` if a function is missing, or an option is unknown or invalid.
   */
  constructor(options: StreamDCOptions<P, S>) {
    checkOptions('StreamDC', options, {
      name: aName,
      isSimple: aFunction,
      solve: aFunction,
      divide: aFunction,
      combine: aFunction,
      solvers: anInteger(1),
      masters: anInteger(1),
      maxDepth: anInteger(1),
    });
    for (const role of ROLES) check(`StreamDC: \`${role}\``, options[role], aFunction);
    super(options.name, ONE_FOR_ONE);
    const { solvers, masters, maxDepth } = options;
    this.#functions = ROLES.map((role) => options[role]);
    this.#limits = { solvers, masters, maxDepth };
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    const { planner, workers, ordered = true } = context;
    const { solvers = planner.places, masters, maxDepth = 250_000 } = this.#limits;
    const stage = planner.addStage('StreamDC', context, this.name);
    const [isSimple, solve, divide, combine] = this.#functions.map((fn) =>
      planner.addFunction(stage, fn),
    );
    // With a second problem at hand, a solver that waits for a thief's reply need not steal.
    const open = masters ?? 2 * Math.min(solvers, planner.places);
    const config: SolverSettings = {
      roles: { isSimple, solve, divide, combine },
      maxDepth,
      stage: stage.name,
    };
    return [
      dispatchTo({
        module: 'skeletons/stream-dc/actor',
        stage,
        fn: solve,
        lanes: workers * open,
        ordered,
        // Solvers on one thread could only take turns, so each thread has one.
        members: workers * solvers,
        peers: true,
        movable: true,
        config,
      }),
    ];
  }
}
