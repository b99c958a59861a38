import type { Marker } from '../../runtime/executor.js';
import { describe } from '../../runtime/options.js';
import type { Revived } from '../../serialize/contract.js';
import { Fault } from '../../topology/batches/fault.js';
import { isThenable } from '../../topology/thenable.js';
import type { Order } from './binary-heap.js';
import type { Role, SearchConfig, SearchId } from './protocol.js';

type RoleFunction = (...args: unknown[]) => unknown;

/** The user's functions, and the slow path for calling them: marked, awaited and checked. */
export class SearchFunctions {
  readonly branch: RoleFunction;
  readonly bound: RoleFunction;
  readonly isSolution: RoleFunction;
  readonly order: Order | undefined;

  constructor(
    readonly config: SearchConfig,
    private readonly revived: Revived,
    readonly marker: Marker,
  ) {
    this.branch = this.functionOf('branch')!;
    this.bound = this.functionOf('bound')!;
    this.isSolution = this.functionOf('isSolution')!;
    const betterThan = this.functionOf('betterThan');
    this.order = betterThan && ((a, b) => this.compare(betterThan, a, b));
  }

  /** Rejects with a Fault. A function that was left out gives `undefined`. */
  async call({ task, position }: SearchId, role: Role, ...args: unknown[]): Promise<unknown> {
    try {
      this.marker.enter(task, position, 0);
      const result = this.functionOf(role)?.(...args);
      this.marker.leave();
      return await result;
    } catch (thrown) {
      this.marker.leave();
      throw this.faultOf(thrown, role);
    }
  }

  faultOf(thrown: unknown, role: Role): Fault {
    return Fault.from(thrown, this.revived, this.config.roles[role]!);
  }

  /** The key for what `bound` returned. */
  keyOf(value: unknown, node: unknown): number {
    if (typeof value === 'number' && !Number.isNaN(value)) return this.config.sign * value;
    const message = `\`bound\` must return a number, but returned ${describe(value)} for ${describe(node)}. For a problem with no solution, return ${this.config.sign * Infinity}.`;
    throw Fault.of('INVALID_ARGUMENT', message);
  }

  childrenOf(branched: unknown): unknown[] {
    if (Array.isArray(branched)) return branched;
    const message = `\`branch\` must return an array of subproblems, but returned ${describe(branched)}. For a dead end, return [].`;
    throw Fault.of('INVALID_ARGUMENT', message);
  }

  private functionOf(role: Role): RoleFunction | undefined {
    const position = this.config.roles[role];
    return position === undefined ? undefined : (this.revived.functions[position] as RoleFunction);
  }

  private compare(betterThan: RoleFunction, a: unknown, b: unknown): unknown {
    let answer: unknown;
    try {
      answer = betterThan(a, b);
    } catch (thrown) {
      throw this.faultOf(thrown, 'betterThan');
    }
    // A comparator, as `sort` takes, is the other way to say the same.
    if (typeof answer === 'number') return answer < 0;
    if (!isThenable(answer)) return answer;
    answer.then(undefined, () => {});
    throw Fault.of('INVALID_ARGUMENT', '`betterThan` must return true or false, not a promise.');
  }
}
