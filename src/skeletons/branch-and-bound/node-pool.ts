import { getHeapStatistics } from 'node:v8';
import type { Order } from './binary-heap.js';
import { Frontier, type NodeList } from './frontier.js';

const DEFAULT_MAX_POOL = 1_000_000;
/** With no `maxPool`, a pool stops growing once its thread uses this share of its heap limit, */
const HEAP_SHARE = 0.25;
/** though not before it has this many nodes. */
const MIN_POOL = 256;
/** How many of a node's children are kept in order on the stack. */
const SORTED_SIBLINGS = 32;

/**
 * One solver's open nodes: a frontier, and a stack for the descendants of a node that was taken while
 * that was full. The stack is emptied first, so it holds the siblings along one path at most.
 */
export class NodePool {
  /** The key of the node that was taken last. */
  takenKey = Infinity;
  readonly frontier: Frontier;
  private readonly stack: NodeList = { nodes: [], keys: [] };
  private limit: number;
  /** Where on the stack the children of the node that was taken last go; -1 for the frontier. */
  private base = -1;

  constructor(
    private readonly order: Order | undefined,
    private readonly maxPool: number | undefined,
  ) {
    this.frontier = new Frontier(order);
    this.limit = maxPool ?? DEFAULT_MAX_POOL;
  }

  get size(): number {
    return this.frontier.size + this.stack.nodes.length;
  }

  get room(): number {
    return this.limit - this.frontier.size;
  }

  /** The pool must not be empty. */
  take(): unknown {
    const { frontier, stack } = this;
    if (stack.nodes.length > 0) {
      this.takenKey = stack.keys.pop()!;
      this.base = stack.keys.length;
      return stack.nodes.pop();
    }
    this.takenKey = frontier.topKey;
    this.base = frontier.size >= this.limit ? 0 : -1;
    return frontier.pop();
  }

  /** Adds a child of the node that was taken last. */
  addChild(node: unknown, key: number): void {
    if (this.base < 0) this.frontier.push(node, key);
    else this.pushSibling(node, key);
  }

  add({ nodes, keys }: NodeList): void {
    nodes.forEach((node, at) => this.frontier.push(node, keys[at]));
  }

  /**
   * Takes out every second one of the best nodes with keys under `below`, so that both solvers have
   * good ones. It leaves the solver some work unless that is `occupied` with a node.
   */
  split(most: number, below: number, occupied: boolean): NodeList {
    const { frontier, stack } = this;
    const given = frontier.split(most, below, occupied || stack.nodes.length > 0);
    if (given.nodes.length > 0 || stack.nodes.length < (occupied ? 1 : 2)) return given;
    // The bottom of the stack is nearest to the root, so it has the most work under it.
    if (stack.keys[0] >= below) return given;
    return { nodes: stack.nodes.splice(0, 1), keys: stack.keys.splice(0, 1) };
  }

  /** Drops the nodes whose keys are not below `cutoff`, and gives the least of those keys. */
  prune(cutoff: number): number {
    const { stack } = this;
    const floor = stack.keys.reduce(
      (least, key) => (key < cutoff ? least : Math.min(least, key)),
      this.frontier.prune(cutoff),
    );
    const nodes = stack.nodes.splice(0);
    stack.keys.splice(0).forEach((key, at) => {
      if (key >= cutoff) return;
      stack.nodes.push(nodes[at]);
      stack.keys.push(key);
    });
    return floor;
  }

  /** Nodes may have any size, so the default limit follows the memory that is in use. */
  fitMemory(): void {
    const { size } = this.frontier;
    if (this.maxPool !== undefined || size < MIN_POOL) return;
    const { used_heap_size, external_memory, heap_size_limit } = getHeapStatistics();
    const tight = used_heap_size + external_memory > HEAP_SHARE * heap_size_limit;
    this.limit = tight ? Math.min(size, this.limit) : DEFAULT_MAX_POOL;
  }

  private pushSibling(node: unknown, key: number): void {
    const { order } = this;
    const { nodes, keys } = this.stack;
    let at = nodes.length;
    for (const end = Math.max(this.base, at - SORTED_SIBLINGS); at > end; at--) {
      if (!(order ? order(nodes[at - 1], node) : keys[at - 1] < key)) break;
      nodes[at] = nodes[at - 1];
      keys[at] = keys[at - 1];
    }
    nodes[at] = node;
    keys[at] = key;
  }
}
