import { clearTimeout, setTimeout } from 'node:timers';
import { SHARED_SEARCH_ATTEMPTS } from '../../runtime/crash-policy.js';
import { describe } from '../../runtime/options.js';
import type { OssatureError } from '../../serialize/errors.js';
import { Fault } from '../../topology/batches/fault.js';
import type { BranchAndBoundResult } from './branch-and-bound.js';
import type { Incumbent, MasterNotice, ProblemCheckpoint, SearchId } from './protocol.js';
import { Search, type Parent, type SolverContext } from './search.js';

/** A value from the heuristic is given this much room for rounding, relative to its size. */
const ROUNDING = 1e-9;
const MAX_TIMER_MS = 2 ** 31 - 1;

export interface MasterContext extends SolverContext {
  /** It has no peers. */
  readonly alone: boolean;
  /** Names a new attempt at the problem that is open. */
  nextId(): SearchId;
  /** Makes this the solver's search, and begins to work on it. */
  begin(search: Search): void;
  notify(notice: MasterNotice, transfer?: readonly ArrayBuffer[]): void;
}

/** Solves one problem, in as many attempts as it takes, and keeps its best solution. */
export class Master {
  steals = 0;
  pruned = 0;
  /** The calls that come before a search. */
  opening: Promise<unknown> | undefined;
  private incumbent: Incumbent | undefined;
  /** The last incumbent that the caller has been told of. */
  private announced: Incumbent | undefined;
  private ceiling = Infinity;
  private explored = 0;
  private search: Search | undefined;
  private deadline: number;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly checkpoint: ProblemCheckpoint,
    private readonly solver: MasterContext,
  ) {
    const { timeLimitMs = Infinity } = solver.functions.config;
    this.incumbent = this.announced = checkpoint.incumbent;
    this.deadline = performance.now() + timeLimitMs - checkpoint.spentMs;
  }

  /** Rejects with a Fault. */
  async solve(): Promise<BranchAndBoundResult<unknown>> {
    const { solver, checkpoint } = this;
    try {
      if (this.deadline < Infinity) {
        solver.notify({ problemId: checkpoint.id });
        this.watchClock();
      }
      if (!this.incumbent) await (this.opening = this.runHeuristic(solver.nextId()));
      for (let attempt = 0; ; attempt++) {
        const floor = await this.attempt(solver.alone || attempt === SHARED_SEARCH_ATTEMPTS);
        if (floor !== undefined) return this.resultFrom(floor);
      }
    } finally {
      this.close();
    }
  }

  /** Tells the caller of the incumbent, which then outlives this thread. May throw a Fault. */
  announce(): void {
    const { incumbent, solver } = this;
    if (!incumbent || incumbent === this.announced) return;
    this.announced = incumbent;
    let copy: unknown;
    try {
      // Sending the solution itself would detach any buffer in it that is marked by `move`.
      copy = solver.codec.snapshot(incumbent.solution);
    } catch (error) {
      throw Fault.wrap(error as OssatureError);
    }
    const { packet, transfer } = solver.codec.encode([copy], 'copy');
    solver.notify(
      { problemId: this.checkpoint.id, found: { packet, key: incumbent.key } },
      transfer,
    );
  }

  /** Nobody waits for the result, so it stops as at its time limit. */
  cancel(): void {
    this.deadline = 0;
    this.search?.halt();
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  /** The problem, for functions that may change it. */
  private copyOfProblem(): unknown {
    return this.solver.codec.snapshot(this.checkpoint.problem);
  }

  private async runHeuristic(id: SearchId): Promise<void> {
    const { functions } = this.solver;
    const { sign, roles } = functions.config;
    const { problem, heuristic } = this.checkpoint;
    const solution =
      roles.heuristic === undefined
        ? heuristic
        : await functions.call(id, 'heuristic', this.copyOfProblem());
    if (solution === undefined || solution === null || this.closed) return;
    if (typeof solution === 'number' && typeof problem !== 'number') {
      if (Number.isNaN(solution)) throw Fault.of('INVALID_ARGUMENT', '`heuristic` gave NaN.');
      if (!Number.isFinite(solution)) return;
      this.ceiling = sign * solution + ROUNDING * Math.max(1, Math.abs(solution));
      return;
    }
    const key = functions.keyOf(
      await functions.call(id, 'bound', solution, sign * Infinity),
      solution,
    );
    if (!(await functions.call(id, 'isSolution', solution))) {
      const message = `\`heuristic\` gave ${describe(solution)}, which \`isSolution\` does not accept. Give a whole solution, or undefined.`;
      throw Fault.of('INVALID_ARGUMENT', message);
    }
    this.keep({ solution, key });
  }

  /** Gives a lower bound on the keys of all solutions but the incumbent, or undefined if nodes were lost. */
  private attempt(alone: boolean): Promise<number | undefined> {
    const { solver } = this;
    return new Promise((resolve, reject) => {
      if (this.closed) return;
      let rootKey = -Infinity;
      const parent: Parent = {
        found: (incumbent) => this.keep(incumbent),
        finished: ({ explored, floor, pruned, steals }) => {
          this.explored += explored;
          this.pruned += pruned;
          this.steals += steals;
          resolve(Math.max(rootKey, floor));
        },
        aborted: (fault) => {
          this.explored += explorer.explored;
          if (fault) reject(fault);
          else resolve(undefined);
        },
      };
      const search: Search = new Search(solver.nextId(), solver, parent);
      const { explorer } = search;
      search.alone = alone;
      // Only a key whose solution is at hand may prune: others may have died with their finders.
      explorer.improve(this.incumbent?.key ?? Infinity);
      explorer.lowerCeiling(this.ceiling);
      const root = alone ? this.checkpoint.problem : this.copyOfProblem();
      this.opening = explorer.boundAndAdd(root).then((key) => {
        rootKey = key;
        this.search = search;
        if (performance.now() >= this.deadline) search.halt();
        solver.begin(search);
      }, reject);
    });
  }

  private keep(incumbent: Incumbent): void {
    if (incumbent.key >= (this.incumbent?.key ?? Infinity)) return;
    this.incumbent = incumbent;
    if (this.solver.functions.config.watched) this.announce();
  }

  private watchClock(): void {
    const left = this.deadline - performance.now();
    if (left <= 0) return this.search?.halt();
    this.timer = setTimeout(() => this.watchClock(), Math.min(Math.ceil(left), MAX_TIMER_MS));
  }

  private resultFrom(floor: number): BranchAndBoundResult<unknown> {
    const { sign } = this.solver.functions.config;
    const { solution, key = Infinity } = this.incumbent ?? {};
    const bound = sign * Math.min(floor, key);
    return { solution, value: sign * key, bound, optimal: floor >= key, explored: this.explored };
  }
}
