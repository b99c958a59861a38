// Lists of elements with their positions: the common form of compressions, files and skeletons.
// Nothing here takes time or memory in proportion to a matrix's rows or columns.

/**
 * Elements of a sparse matrix: `values[k]` is in row `rows[k]` and column `cols[k]`.
 *
 * @example
 * const { rows, cols, values } = await DistributedSparseMatrix.from([[0, 7]]).entries();
 * // rows [0], cols [1], values [7]
 */
export interface SparseEntries {
  readonly rows: Int32Array;
  readonly cols: Int32Array;
  readonly values: Float64Array;
}

export function allocateEntries(count: number): SparseEntries {
  return {
    rows: new Int32Array(count),
    cols: new Int32Array(count),
    values: new Float64Array(count),
  };
}

function sliceEntries(entries: SparseEntries, from: number, to: number): SparseEntries {
  return {
    rows: entries.rows.subarray(from, to),
    cols: entries.cols.subarray(from, to),
    values: entries.values.subarray(from, to),
  };
}

/** The sorted entries of the transposed matrix. */
export function transposeEntries({ rows, cols, values }: SparseEntries): SparseEntries {
  return sortEntries({ rows: cols, cols: rows, values });
}

export function concatEntries(lists: readonly SparseEntries[]): SparseEntries {
  if (lists.length === 1) return lists[0];
  const all = allocateEntries(lists.reduce((sum, list) => sum + list.values.length, 0));
  let at = 0;
  for (const { rows, cols, values } of lists) {
    all.rows.set(rows, at);
    all.cols.set(cols, at);
    all.values.set(values, at);
    at += values.length;
  }
  return all;
}

/** A list that grows as it is filled. */
export class EntryList {
  count = 0;
  #buffer: SparseEntries;

  constructor(expected = 16) {
    this.#buffer = allocateEntries(expected);
  }

  add(row: number, col: number, value: number): void {
    if (this.count === this.#buffer.values.length) {
      this.#buffer = concatEntries([this.#buffer, allocateEntries(this.count + 16)]);
    }
    const { rows, cols, values } = this.#buffer;
    rows[this.count] = row;
    cols[this.count] = col;
    values[this.count++] = value;
  }

  get entries(): SparseEntries {
    return sliceEntries(this.#buffer, 0, this.count);
  }
}

/** The first position in `sorted[from..to)` whose value is at least `wanted`, or else `to`. */
export function lowerBound(sorted: Int32Array, wanted: number, from: number, to: number): number {
  while (from < to) {
    const middle = (from + to) >>> 1;
    if (sorted[middle] < wanted) from = middle + 1;
    else to = middle;
  }
  return from;
}

/** The positions that put the keys in order, the first key being the most significant. Stable. */
export function orderBy(...keys: Int32Array[]): Int32Array {
  const count = keys[0].length;
  let order = new Int32Array(count);
  let spare = new Int32Array(count);
  for (let k = 0; k < count; k++) order[k] = k;
  // A radix sort whose table is about as long as the list.
  const bits = Math.min(20, Math.max(4, 32 - Math.clz32(count)));
  for (const key of keys.toReversed()) {
    let used = 0;
    for (let k = 0; k < count; k++) used |= key[k];
    for (let shift = 0; shift < 31 && used >>> shift !== 0; shift += bits) {
      const mask = (used >>> shift) & (2 ** bits - 1);
      const starts = new Int32Array(mask + 2);
      for (let k = 0; k < count; k++) starts[((key[k] >>> shift) & mask) + 1]++;
      for (let digit = 0; digit <= mask; digit++) starts[digit + 1] += starts[digit];
      for (let k = 0; k < count; k++) spare[starts[(key[order[k]] >>> shift) & mask]++] = order[k];
      [order, spare] = [spare, order];
    }
  }
  return order;
}

function pickEntries(entries: SparseEntries, positions: Int32Array): SparseEntries {
  const picked = allocateEntries(positions.length);
  for (let k = 0; k < positions.length; k++) {
    picked.rows[k] = entries.rows[positions[k]];
    picked.cols[k] = entries.cols[positions[k]];
    picked.values[k] = entries.values[positions[k]];
  }
  return picked;
}

/** The list in row-major order; itself, if it is so already. Equal positions keep their order. */
export function sortEntries(entries: SparseEntries): SparseEntries {
  const { rows, cols } = entries;
  for (let k = 1; k < rows.length; k++) {
    if (rows[k - 1] > rows[k] || (rows[k - 1] === rows[k] && cols[k - 1] > cols[k])) {
      return pickEntries(entries, orderBy(rows, cols));
    }
  }
  return entries;
}

function mergeTwo(a: SparseEntries, b: SparseEntries): SparseEntries {
  const merged = allocateEntries(a.values.length + b.values.length);
  for (let k = 0, p = 0, q = 0; k < merged.values.length; k++) {
    const isFirst =
      q === b.values.length ||
      (p < a.values.length && (a.rows[p] - b.rows[q] || a.cols[p] - b.cols[q]) < 0);
    const from = isFirst ? a : b;
    const at = isFirst ? p++ : q++;
    merged.rows[k] = from.rows[at];
    merged.cols[k] = from.cols[at];
    merged.values[k] = from.values[at];
  }
  return merged;
}

/** One sorted list from several, which share no position. */
export function mergeEntries(lists: readonly SparseEntries[]): SparseEntries {
  if (lists.length <= 1) return concatEntries(lists);
  const half = lists.length >> 1;
  return mergeTwo(mergeEntries(lists.slice(0, half)), mergeEntries(lists.slice(half)));
}

/** Sorts a list that it may overwrite, and leaves one entry for each position. */
export function sortAndDedupe(entries: SparseEntries, repeats: 'sum' | 'last'): SparseEntries {
  const sorted = sortEntries(entries);
  const { rows, cols, values } = sorted;
  let kept = 0;
  for (let k = 0; k < values.length; k++) {
    if (kept > 0 && rows[kept - 1] === rows[k] && cols[kept - 1] === cols[k]) {
      values[kept - 1] = repeats === 'sum' ? values[kept - 1] + values[k] : values[k];
    } else {
      rows[kept] = rows[k];
      cols[kept] = cols[k];
      values[kept++] = values[k];
    }
  }
  return sliceEntries(sorted, 0, kept);
}

/** The list without its zeros; itself, if it has none. */
export function withoutZeros(entries: SparseEntries): SparseEntries {
  const { rows, cols, values } = entries;
  if (!values.includes(0)) return entries;
  const list = new EntryList(values.length);
  for (let k = 0; k < values.length; k++) {
    if (values[k] !== 0) list.add(rows[k], cols[k], values[k]);
  }
  return list.entries;
}

/**
 * Lines up two sorted lists. The result has each position of either, with the first list's value
 * in `values` and the second's in `others`; `absent` stands in where the second has none.
 */
export function alignEntries(
  a: SparseEntries,
  b: SparseEntries,
  absent: (value: number) => number,
): SparseEntries & { readonly others: Float64Array } {
  const [aCount, bCount] = [a.values.length, b.values.length];
  const both = allocateEntries(aCount + bCount);
  const others = new Float64Array(aCount + bCount);
  let count = 0;
  for (let p = 0, q = 0; p < aCount || q < bCount; count++) {
    const order =
      p === aCount ? 1 : q === bCount ? -1 : a.rows[p] - b.rows[q] || a.cols[p] - b.cols[q];
    both.rows[count] = order <= 0 ? a.rows[p] : b.rows[q];
    both.cols[count] = order <= 0 ? a.cols[p] : b.cols[q];
    if (order <= 0) both.values[count] = a.values[p++];
    others[count] = order >= 0 ? b.values[q++] : absent(both.values[count]);
  }
  return { ...sliceEntries(both, 0, count), others: others.subarray(0, count) };
}
