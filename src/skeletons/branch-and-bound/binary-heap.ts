/** Whether `a` comes before `b`. */
export type Order = (a: unknown, b: unknown) => unknown;

/**
 * A binary heap of nodes, least key first unless it has an `order`. A new node goes ahead of its
 * equals.
 */
export class BinaryHeap {
  size = 0;
  keys = new Float64Array(8);
  /**
   * Where in `nodes` each entry's node is; past `size`, the places that are free. Sifting moves only
   * numbers, which spares the garbage collector's write barrier.
   */
  private slots = new Int32Array(8);
  private readonly nodes: unknown[] = [];

  constructor(private readonly order: Order | undefined) {}

  push(node: unknown, key: number): void {
    const { nodes, order } = this;
    let at = this.size;
    if (at === this.keys.length) this.grow();
    const { keys, slots } = this;
    const slot = at === nodes.length ? at : slots[at];
    nodes[slot] = node;
    this.size++;
    while (at > 0) {
      const parent = (at - 1) >> 1;
      if (order === undefined ? keys[parent] < key : order(nodes[slots[parent]], node)) break;
      keys[at] = keys[parent];
      slots[at] = slots[parent];
      at = parent;
    }
    keys[at] = key;
    slots[at] = slot;
  }

  /** Takes the node whose key is `keys[0]`. The heap must not be empty. */
  pop(): unknown {
    const { nodes, slots } = this;
    const slot = slots[0];
    const top = nodes[slot];
    const last = --this.size;
    this.sink(0, last);
    slots[last] = slot;
    nodes[slot] = undefined;
    return top;
  }

  /** Drops the nodes whose keys are not below `cutoff`, and gives the least of those keys. */
  prune(cutoff: number): number {
    const { nodes, keys, slots, size } = this;
    let floor = Infinity;
    let kept = 0;
    for (let at = 0; at < size; at++) {
      const slot = slots[at];
      if (keys[at] < cutoff) {
        keys[kept] = keys[at];
        slots[at] = slots[kept];
        slots[kept++] = slot;
      } else {
        if (keys[at] < floor) floor = keys[at];
        nodes[slot] = undefined;
      }
    }
    this.size = kept;
    if (kept < size) for (let at = (kept >> 1) - 1; at >= 0; at--) this.sink(at, at);
    return floor;
  }

  /** Sifts down: puts the entry that is at `from` in the hole at `at`, or below it. */
  private sink(at: number, from: number): void {
    const { nodes, keys, slots, order, size } = this;
    const key = keys[from];
    const slot = slots[from];
    for (let child = 2 * at + 1; child < size; child = 2 * at + 1) {
      if (order === undefined) {
        if (child + 1 < size && keys[child + 1] < keys[child]) child++;
        if (key < keys[child]) break;
      } else {
        if (child + 1 < size && order(nodes[slots[child + 1]], nodes[slots[child]])) child++;
        if (order(nodes[slot], nodes[slots[child]])) break;
      }
      keys[at] = keys[child];
      slots[at] = slots[child];
      at = child;
    }
    keys[at] = key;
    slots[at] = slot;
  }

  private grow(): void {
    const { keys, slots } = this;
    this.keys = new Float64Array(2 * keys.length);
    this.keys.set(keys);
    this.slots = new Int32Array(2 * slots.length);
    this.slots.set(slots);
  }
}
