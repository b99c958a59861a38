import type { BranchAndBoundResult } from 'ossature';

/** The functions of a branch-and-bound algorithm, as `BranchAndBound` and `bestFirst` take them. */
export interface Search<P> {
  goal: 'minimize' | 'maximize';
  branch: (problem: P) => P[];
  bound: (problem: P, incumbentValue: number) => number;
  isSolution: (problem: P) => boolean;
  heuristic: (problem: P) => P;
}

/** Least key first, and newest first among equals. */
class Queue<P> {
  readonly items: P[] = [];
  readonly keys: number[] = [];

  push(item: P, key: number): void {
    const { items, keys } = this;
    let hole = items.length;
    for (let up; hole > 0 && keys[(up = (hole - 1) >> 1)] >= key; hole = up) {
      items[hole] = items[up];
      keys[hole] = keys[up];
    }
    items[hole] = item;
    keys[hole] = key;
  }

  pop(): P {
    const { items, keys } = this;
    const first = items[0];
    const item = items.pop()!;
    const key = keys.pop()!;
    const size = items.length;
    if (size === 0) return first;
    let hole = 0;
    for (let down; (down = 2 * hole + 1) < size; hole = down) {
      if (down + 1 < size && keys[down + 1] < keys[down]) down++;
      if (key < keys[down]) break;
      items[hole] = items[down];
      keys[hole] = keys[down];
    }
    items[hole] = item;
    keys[hole] = key;
    return first;
  }
}

/** The plain sequential loop that `BranchAndBound` stands for. */
export function bestFirst<P>(search: Search<P>, root: P): BranchAndBoundResult<P> {
  const { branch, bound, isSolution } = search;
  const sign = search.goal === 'minimize' ? 1 : -1;
  const queue = new Queue<P>();
  let solution = search.heuristic(root);
  let best = sign * bound(solution, sign * Infinity);
  let explored = 0;
  for (let children = [root]; ; children = branch(queue.pop())) {
    for (const child of children) {
      const key = sign * bound(child, sign * best);
      explored++;
      if (key >= best) continue;
      if (isSolution(child)) [solution, best] = [child, key];
      else queue.push(child, key);
    }
    if (queue.keys.length === 0 || queue.keys[0] >= best) break;
  }
  return { solution, value: sign * best, bound: sign * best, optimal: true, explored };
}
