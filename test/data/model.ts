// Arrays and matrices as plain loops over rows, for comparison. Partitions divide evenly here.
const ARRAYS = {
  float64: Float64Array,
  float32: Float32Array,
  int32: Int32Array,
  uint8: Uint8Array,
};

export class Model {
  constructor(rows, cols, grid, type, init) {
    Object.assign(this, { rows, cols, grid, type });
    this.height = rows / grid[0];
    this.width = cols / grid[1];
    this.fill(init);
  }

  /** Replaces every element at once, so `fn` sees the old ones. */
  fill(fn) {
    const values = this.type === 'object' ? [] : new ARRAYS[this.type](this.rows * this.cols);
    for (let i = 0; i < this.rows; i++)
      for (let j = 0; j < this.cols; j++) values[i * this.cols + j] = fn(i, j);
    this.values = values;
    return this;
  }

  get(i, j) {
    return this.values[i * this.cols + j];
  }

  like(fn) {
    return new Model(this.rows, this.cols, this.grid, this.type, fn);
  }

  /** Moves each element to the place that `target` gives. */
  move(target) {
    const old = this.values.slice();
    old.forEach((value, at) => {
      const [i, j] = target(Math.floor(at / this.cols), at % this.cols);
      this.values[i * this.cols + j] = value;
    });
  }

  movePartitions(target) {
    const { height, width } = this;
    this.move((i, j) => {
      const [row, col] = target(Math.floor(i / height), Math.floor(j / width));
      return [row * height + (i % height), col * width + (j % width)];
    });
  }

  scan(fn) {
    for (let at = 1; at < this.values.length; at++)
      this.values[at] = fn(this.values[at - 1], this.values[at]);
  }
}

export const mod = (x, n) => ((x % n) + n) % n;
export const listOf = async (array) => Array.from(await array.gather());
export const rowsOf = async (matrix) => (await matrix.gather()).map((row) => Array.from(row));
export const table = (rows, cols, fn) =>
  Array.from({ length: rows }, (_, i) => Array.from({ length: cols }, (_, j) => fn(i, j)));

/** What `action` throws or rejects with. */
export async function failureOf(action) {
  try {
    await action();
  } catch (error) {
    return error;
  }
  throw new Error(`It did not fail: ${action}`);
}
