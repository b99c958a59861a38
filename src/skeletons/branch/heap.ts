export type Order = (a: unknown, b: unknown) => unknown;

/**
 * A binary heap of nodes, least key first unless it has an `order`. A new node goes ahead of its
 * equals, so a search on a plateau heads for the leaves.
 */
export class Heap {
  readonly nodes: unknown[] = [];
  /** Apart from the nodes, so that sifting by key reads no object. */
  keys = new Float64Array(8);

  constructor(private readonly order: Order | undefined) {}

  push(node: unknown, key: number): void {
    const { nodes, order } = this;
    let at = nodes.length;
    if (at === this.keys.length) this.grow();
    const { keys } = this;
    nodes.push(node);
    while (at > 0) {
      const parent = (at - 1) >> 1;
      if (order === undefined ? keys[parent] < key : order(nodes[parent], node)) break;
      keys[at] = keys[parent];
      nodes[at] = nodes[parent];
      at = parent;
    }
    keys[at] = key;
    nodes[at] = node;
  }

  /** Takes the node whose key is `keys[0]`. The heap must not be empty. */
  pop(): unknown {
    const { nodes } = this;
    const top = nodes[0];
    const last = nodes.pop();
    if (nodes.length > 0) this.sink(0, last, nodes.length);
    return top;
  }

  /** Drops the nodes whose keys are not below `cutoff`, and gives the least of those keys. */
  prune(cutoff: number): number {
    const { nodes, keys } = this;
    let floor = Infinity;
    let size = 0;
    for (let at = 0; at < nodes.length; at++) {
      if (keys[at] < cutoff) {
        keys[size] = keys[at];
        nodes[size++] = nodes[at];
      } else if (keys[at] < floor) floor = keys[at];
    }
    if (size === nodes.length) return floor;
    nodes.length = size;
    for (let at = (size >> 1) - 1; at >= 0; at--) this.sink(at, nodes[at], at);
    return floor;
  }

  /** Settles `node`, whose key is at `keyAt`, at or below `at`. A key as an argument would be boxed. */
  private sink(at: number, node: unknown, keyAt: number): void {
    const { nodes, keys, order } = this;
    const size = nodes.length;
    const key = keys[keyAt];
    for (let child = 2 * at + 1; child < size; child = 2 * at + 1) {
      if (order === undefined) {
        if (child + 1 < size && keys[child + 1] < keys[child]) child++;
        if (key < keys[child]) break;
      } else {
        if (child + 1 < size && order(nodes[child + 1], nodes[child])) child++;
        if (order(node, nodes[child])) break;
      }
      keys[at] = keys[child];
      nodes[at] = nodes[child];
      at = child;
    }
    keys[at] = key;
    nodes[at] = node;
  }

  private grow(): void {
    const keys = new Float64Array(2 * this.keys.length);
    keys.set(this.keys);
    this.keys = keys;
  }
}
