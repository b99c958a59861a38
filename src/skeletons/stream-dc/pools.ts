// The sequential part of a StreamDC: one solver's subproblems and solutions, and its calls on them.
import { setTimeout } from 'node:timers';
import type { Marker } from '../../runtime/executor.js';
import { describe } from '../../runtime/options.js';
import type { Revived } from '../../serialize/contract.js';
import { Fault } from '../../topology/batches/fault.js';
import { isThenable } from '../../topology/thenable.js';
import type { Role, SolverConfig, TreePosition } from './protocol.js';

/** The work that came to a solver in one piece: a problem of the stream, or what it stole from a peer. */
export interface TaskTree {
  readonly task: number;
  readonly position: number;
  /** It has failed, or nobody wants its solutions any more. */
  dead: boolean;
  /** How many steals there have been from it, and from the trees of those. */
  steals: number;
  solved(solutions: unknown[]): void;
  failed(fault: Fault): void;
}

/** The subproblems of one problem, and their solutions so far. */
interface TreeNode {
  readonly tree: TaskTree;
  /** Undefined at the top of a tree, whose solutions are not combined here. */
  readonly parent: TreeNode | undefined;
  readonly slot: number;
  readonly depth: number;
  readonly path: number;
  /** Each is cleared once it is begun, so that a deep tree does not keep all its ancestors. */
  readonly problems: unknown[];
  readonly solutions: unknown[];
  missing: number;
}

/** Subproblems of one node that nobody has begun. */
export interface SubproblemRange {
  readonly node: TreeNode;
  from: number;
  to: number;
  /** They and their descendants stay with this solver. */
  kept: boolean;
}

type RoleFunction = (argument: unknown) => unknown;

/** One solver's work pool and solution pool, and the calls that move work from one to the other. */
export class Pools {
  /** A stack: the solver works at the top, on the smallest, and thieves get the bottom. */
  readonly work = emptyList<SubproblemRange>();
  /** Trees that have not been begun, oldest first. */
  readonly unopened = emptyList<SubproblemRange>();
  /** Nodes that have all their solutions. */
  readonly ready = emptyList<TreeNode>();
  /** A call that gave a promise. Nothing else is begun until it settles. */
  pending: Promise<void> | undefined;
  private pendingTree: TaskTree | undefined;
  private readonly calls: Record<Role, RoleFunction>;
  private role: Role = 'isSimple';

  constructor(
    private readonly config: SolverConfig,
    private readonly revived: Revived,
    private readonly marker: Marker,
    private readonly onSettled: () => void,
  ) {
    const entries = Object.entries(config.roles).map(([role, fn]) => [role, revived.functions[fn]]);
    this.calls = Object.fromEntries(entries);
  }

  get isEmpty(): boolean {
    return this.work.length === 0 && this.ready.length === 0 && this.unopened.length === 0;
  }

  rootRange(
    tree: TaskTree,
    problems: readonly unknown[],
    { depth, path }: TreePosition,
  ): SubproblemRange {
    const node = makeNode(tree, undefined, 0, depth, path, problems);
    return { node, from: 0, to: problems.length, kept: false };
  }

  /** Combines one node, or else takes one subproblem a level further. The pools must not be empty. */
  step(): void {
    let node = this.ready.pop();
    try {
      if (node) return this.combine(node);
      if (this.work.length === 0) this.work.push(this.unopened.shift()!);
      const range = this.work[this.work.length - 1];
      const slot = range.from++;
      node = range.node;
      if (range.from === range.to || node.tree.dead) this.work.pop();
      if (node.tree.dead) return;
      this.enter(node, slot, 'isSimple');
      const simple = call(this.calls.isSimple, node.problems[slot]);
      if (!isThenable(simple)) return this.solveOrDivide(range, slot, simple);
      this.await(simple, node, slot, (answer) => this.solveOrDivide(range, slot, answer));
    } catch (thrown) {
      this.fail(node!.tree, thrown);
    }
  }

  /** If nobody wants the result of the pending call, goes on without it unless it settles within `ms`. */
  abandonDeadCall(ms: number): void {
    const { pending } = this;
    if (!pending || !this.pendingTree?.dead) return;
    this.pendingTree = undefined;
    setTimeout(() => this.pending === pending && this.stopWaiting(), ms);
  }

  /** Puts a solution into the solution pool. */
  deliver(node: TreeNode, slot: number, solution: unknown): void {
    node.solutions[slot] = solution;
    if (--node.missing === 0) this.ready.push(node);
  }

  private solveOrDivide(range: SubproblemRange, slot: number, simple: unknown): void {
    const { node } = range;
    const { solve, divide } = this.calls;
    this.role = simple ? 'solve' : 'divide';
    const problem = node.problems[slot];
    node.problems[slot] = undefined;
    const result = call(simple ? solve : divide, problem);
    if (isThenable(result)) {
      this.await(result, node, slot, (value) =>
        simple ? this.deliver(node, slot, value) : this.addChildren(range, slot, value),
      );
    } else if (simple) this.deliver(node, slot, result);
    else this.addChildren(range, slot, result);
  }

  private addChildren(
    { node: parent, kept }: SubproblemRange,
    slot: number,
    problems: unknown,
  ): void {
    const { maxDepth } = this.config;
    if (!Array.isArray(problems)) {
      const message = `\`divide\` must return an array of subproblems, but returned ${describe(problems)}.`;
      throw Fault.of('INVALID_ARGUMENT', message);
    }
    if (parent.depth >= maxDepth) {
      const message = `The problem was divided ${maxDepth} times over and is still not simple, which is the depth limit. Check that \`divide\` gives simpler problems and that \`isSimple\` accepts the smallest, or raise \`maxDepth\`.`;
      throw Fault.of('DEPTH_LIMIT', message);
    }
    const path = Math.imul(parent.path + slot + 1, 0x9e3779b1);
    const node = makeNode(parent.tree, parent, slot, parent.depth + 1, path, problems);
    if (problems.length === 0) this.ready.push(node);
    else this.work.push({ node, from: 0, to: problems.length, kept });
  }

  private combine({ tree, parent, slot, solutions }: TreeNode): void {
    if (tree.dead) return;
    if (!parent) return tree.solved(solutions);
    this.enter(parent, slot, 'combine');
    const solution = call(this.calls.combine, solutions);
    if (!isThenable(solution)) return this.deliver(parent, slot, solution);
    this.await(solution, parent, slot, (value) => this.deliver(parent, slot, value));
  }

  private enter({ tree, path }: TreeNode, slot: number, role: Role): void {
    this.role = role;
    this.marker.enter(tree.task, tree.position, (path + slot) | 0);
  }

  private await(
    call: PromiseLike<unknown>,
    node: TreeNode,
    slot: number,
    then: RoleFunction,
  ): void {
    const pending: Promise<void> = Promise.resolve(call)
      .then((value) => {
        this.enter(node, slot, this.role);
        if (!node.tree.dead) then(value);
      })
      .catch((thrown: unknown) => this.fail(node.tree, thrown))
      .then(() => {
        this.marker.leave();
        // `then` may have made another call that gave a promise.
        if (this.pending !== pending) return this.pending;
        this.stopWaiting();
      });
    this.pending = pending;
    this.pendingTree = node.tree;
  }

  private stopWaiting(): void {
    this.pending = this.pendingTree = undefined;
    this.onSettled();
  }

  private fail(tree: TaskTree, thrown: unknown): void {
    if (!tree.dead) tree.failed(Fault.from(thrown, this.revived, this.config.roles[this.role]));
  }
}

/**
 * V8 inlines nothing at a call site that has several targets. Inlined in the solver, the user's functions
 * would be compiled again each time that the solver is, which is several times in a thread's first runs.
 */
function call(fn: RoleFunction, argument: unknown): unknown {
  return fn(argument);
}

/** To V8, `[]` is an array of integers, which the code that it optimised in an earlier run does not expect. */
function emptyList<T extends object>(): T[] {
  return [{} as T].slice(1);
}

function makeNode(
  tree: TaskTree,
  parent: TreeNode | undefined,
  slot: number,
  depth: number,
  path: number,
  problems: readonly unknown[],
): TreeNode {
  const missing = problems.length;
  return {
    tree,
    parent,
    slot,
    depth,
    path,
    problems: problems.slice(),
    solutions: new Array(missing),
    missing,
  };
}
