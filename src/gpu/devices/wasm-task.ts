// One dispatch on the wasm device, and how any thread computes a piece of it.
import type { PieceRunner } from '../../data/threads/claim-pieces.js';
import { Wasm, type WasmMemory, type WasmModule } from './wasm-api.js';

/** A module's export: computes cells `from` to `to` of the row whose first flat index is `row`. */
export type RunSpan = (
  args: number,
  from: number,
  to: number,
  y: number,
  z: number,
  row: number,
) => void;

export interface WasmTask {
  /** Identifies `module`, which is a new object in each message. */
  readonly kernel: number;
  readonly module: WasmModule;
  /** The address of the arguments: the buffers' addresses, and then the words. */
  readonly args: number;
  readonly memoryBytes: number;
  readonly width: number;
  readonly height: number;
  /** The cells from `first` up to `cells` are to be computed. */
  readonly first: number;
  readonly cells: number;
  readonly cellsPerPiece: number;
}

/** A dispatch that a stage offers to idle threads. */
export interface OfferedDispatch {
  readonly task: WasmTask;
  readonly memory: WasmMemory;
}

const math = Object.fromEntries(
  Object.getOwnPropertyNames(Math).map((name) => [`math_${name}`, Reflect.get(Math, name)]),
);

export function instantiate(module: WasmModule, memory: WasmMemory): RunSpan {
  return new Wasm.Instance(module, { env: { ...math, memory } }).exports.run as RunSpan;
}

export function pieceRunner(run: RunSpan, task: WasmTask): PieceRunner {
  const { args, width, height, first, cells, cellsPerPiece } = task;
  const runPiece = (piece: number): void => {
    const from = first + piece * cellsPerPiece;
    const to = Math.min(cells, from + cellsPerPiece);
    for (let row = Math.floor(from / width); row * width < to; row++) {
      const start = row * width;
      const z = Math.floor(row / height);
      run(args, Math.max(from - start, 0), Math.min(to - start, width), row % height, z, start);
    }
  };
  return { runPiece, takeReport: () => undefined };
}
