import { BinaryHeap, type Order } from './binary-heap.js';

const SAMPLE = 128;

/** Nodes, and the key of each. */
export interface NodeList {
  readonly nodes: unknown[];
  readonly keys: number[];
}

/**
 * Nodes in the order in which they are to be branched, the newest first among equals, so that a
 * search on a plateau heads for the leaves. A child is often as good as its parent and so is the
 * next to go. Such nodes stay out of the heap, where they would sift all the way up and down.
 */
export class Frontier {
  private readonly heap: BinaryHeap;
  /** Nodes with the key `leadKey`, which none in the heap beats, oldest first. None with an `order`. */
  private readonly leaders: unknown[] = [];
  private leadKey = Infinity;

  constructor(private readonly order: Order | undefined) {
    this.heap = new BinaryHeap(order);
  }

  get size(): number {
    return this.heap.size + this.leaders.length;
  }

  /** The key of the node that `pop` would give. */
  get topKey(): number {
    if (this.leaders.length > 0) return this.leadKey;
    return this.heap.size > 0 ? this.heap.keys[0] : Infinity;
  }

  push(node: unknown, key: number): void {
    const { heap, leaders } = this;
    if (this.order !== undefined || key > this.topKey) return heap.push(node, key);
    if (leaders.length > 0 && key < this.leadKey) this.demote();
    this.leadKey = key;
    leaders.push(node);
  }

  /** It must not be empty. */
  pop(): unknown {
    return this.leaders.length > 0 ? this.leaders.pop() : this.heap.pop();
  }

  /** About how many nodes have keys under `key`, from a sample. */
  countBelow(key: number): number {
    const { size, keys } = this.heap;
    const stride = Math.ceil(size / SAMPLE);
    let count = this.leadKey < key ? this.leaders.length : 0;
    for (let at = stride >> 1; at < size; at += stride) if (keys[at] < key) count += stride;
    return count;
  }

  /**
   * Takes out up to `most` nodes with keys under `below`: every second one of the best, from the
   * very best if `giving`, or else from the next.
   */
  split(most: number, below: number, giving: boolean): NodeList {
    const { heap, leaders, leadKey } = this;
    const given: NodeList = { nodes: [], keys: [] };
    const kept: NodeList = { nodes: [], keys: [] };
    if (this.topKey >= below) return given;
    // Among equals the oldest are nearest to the root, so they have the most work under them.
    let stay = 0;
    for (const node of leaders) {
      if (giving && given.nodes.length < most) {
        given.nodes.push(node);
        given.keys.push(leadKey);
      } else leaders[stay++] = node;
      giving = !giving;
    }
    leaders.length = stay;
    for (; given.nodes.length < most && heap.size > 0 && heap.keys[0] < below; giving = !giving) {
      const list = giving ? given : kept;
      list.keys.push(heap.keys[0]);
      list.nodes.push(heap.pop());
    }
    while (kept.nodes.length > 0) heap.push(kept.nodes.pop(), kept.keys.pop()!);
    return given;
  }

  /** Drops the nodes whose keys are not below `cutoff`, and gives the least of those keys. */
  prune(cutoff: number): number {
    const floor = this.heap.prune(cutoff);
    if (this.leaders.length === 0 || this.leadKey < cutoff) return floor;
    this.leaders.length = 0;
    return this.leadKey;
  }

  private demote(): void {
    const { heap, leaders, leadKey } = this;
    for (const node of leaders) heap.push(node, leadKey);
    // Setting the length to 0 would free the store, which the next push has to make again.
    while (leaders.length > 0) leaders.pop();
  }
}
