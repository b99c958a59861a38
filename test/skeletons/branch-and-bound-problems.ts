import { range } from '../runtimes.js';

/**
 * Choosing one entry of each row, with no column twice, for the least or greatest sum. An entry that
 * is `null` is not allowed. The bound takes each remaining row's best entry, whatever its column.
 */
export function assignment(goal = 'minimize') {
  const best = goal === 'minimize' ? Math.min : Math.max;
  return {
    goal,
    branch: ({ rows, chosen, sum }) =>
      rows[chosen.length].flatMap((entry, column) =>
        entry === null || chosen.includes(column)
          ? []
          : [{ rows, chosen: [...chosen, column], sum: sum + entry }],
      ),
    bound: ({ rows, chosen, sum }) =>
      rows
        .slice(chosen.length)
        .reduce((total, row) => total + best(...row.filter((entry) => entry !== null)), sum),
    isSolution: ({ rows, chosen }) => chosen.length === rows.length,
  };
}

export const unassigned = (rows) => ({ rows, chosen: [], sum: 0 });

/** The sum of every allowed assignment. */
export function allSums(rows, used = []) {
  if (used.length === rows.length) return [used.reduce((sum, at, row) => sum + rows[row][at], 0)];
  return range(rows.length)
    .filter((column) => !used.includes(column) && rows[used.length][column] !== null)
    .flatMap((column) => allSums(rows, [...used, column]));
}

/** A leaf's value, from 1 to 2. */
export function leafValue(id) {
  const mixed = Math.imul(id ^ (id >>> 7), 0x9e3779b1);
  return 1 + (Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d) >>> 0) / 2 ** 32;
}

/** A whole binary tree in which nothing can be pruned, so the one best leaf can be anywhere. */
export const haystack = {
  goal: 'minimize',
  branch: ({ id, height }) => [0, 1].map((bit) => ({ id: 2 * id + bit, height: height - 1 })),
  bound: ({ id, height }) => (height === 0 ? leafValue(id) : 0),
  isSolution: ({ height }) => height === 0,
};

export const treeOf = (height) => ({ id: 1, height });

export const bestLeaf = (height) =>
  range(2 ** height).reduce((least, at) => Math.min(least, leafValue(2 ** height + at)), Infinity);

export const isFalling = (values) =>
  values.every((value, at) => at === 0 || value < values[at - 1]);
