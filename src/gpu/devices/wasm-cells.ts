// What the caller's thread and the workers of the wasm back end both do: compute a range of cells.
import { Wasm, type WasmMemory, type WasmModule } from './wasm-api.js';

export type Run = (
  block: number,
  from: number,
  to: number,
  y: number,
  z: number,
  row: number,
) => void;

/** One dispatch, which threads take in chunks. */
export interface Task {
  readonly id: number;
  readonly program: number;
  /** The address of the buffers' addresses and the words. */
  readonly block: number;
  readonly width: number;
  readonly height: number;
  readonly cells: number;
  readonly chunk: number;
  /** How many cells have been claimed, and how many are done. */
  readonly progress: Int32Array;
}

export type ToWorker =
  Task | { readonly load: number; readonly module: WasmModule } | { readonly unload: number };

const math = Object.fromEntries(
  Object.getOwnPropertyNames(Math).map((name) => [`math_${name}`, Reflect.get(Math, name)]),
);

export function instantiate(module: WasmModule, memory: WasmMemory): Run {
  return new Wasm.Instance(module, { env: { ...math, memory } }).exports.run as Run;
}

/** Computes chunks until none is left, and says whether it was this thread that finished the task. */
export function work(run: Run, { block, width, height, cells, chunk, progress }: Task): boolean {
  for (let from; (from = Atomics.add(progress, 0, chunk)) < cells;) {
    const to = Math.min(cells, from + chunk);
    for (
      let row = Math.floor(from / width), start = row * width;
      start < to;
      row++, start += width
    ) {
      run(
        block,
        Math.max(from - start, 0),
        Math.min(to - start, width),
        row % height,
        Math.floor(row / height),
        start,
      );
    }
    if (Atomics.add(progress, 1, to - from) + to - from === cells) return true;
  }
  return false;
}
