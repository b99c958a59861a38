// The wasm back end: SIMD code on a runtime's threads, over shared memory. The caller's thread does
// the copying, so transfers overlap with computing as they do on a GPU.
import type { Runtime } from '../../runtime/runtime.js';
import type { OssatureError } from '../../serialize/errors.js';
import type { LoweredKernel } from '../compile/lower.js';
import { cellsOf } from '../compile/tensor.js';
import { bytesIn, lossError } from './device.js';
import type { CommandQueue, Device, DeviceBuffer, Dispatch, OnLoss } from './device.js';
import { Wasm, type WasmModule } from './wasm-api.js';
import { Heap, MAX_PAGES, type Allocation } from './wasm-heap.js';
import { instantiate, pieceRunner, type RunSpan, type WasmTask } from './wasm-task.js';
import { threadsFor, WasmThreads } from './wasm-threads.js';

/** A kernel with no loop and fewer operations than this, over all cells, costs less than a message. */
const INLINE_OPERATIONS = 2 ** 19;
/** So does one that is expected to take less than this, going by its last dispatch. */
const INLINE_MS = 0.15;
/** If it proves slower, the threads get the pieces that are left after this time. */
const INLINE_LIMIT_MS = 0.5;
/** Enough pieces that threads finish together, even if one is held up. */
const PIECES_PER_THREAD = 32;
/** A module whose one function gives a vector. */
const SIMD_PROBE = '0061736d010000000105016000017b030201000a080106004100fd110b';

interface WasmKernel {
  readonly id: number;
  readonly module: WasmModule;
  readonly run: RunSpan;
  /** How many operations a cell takes; Infinity if there is a loop. */
  readonly cost: number;
  msPerCell: number;
}

export function hasWasm(): boolean {
  return Wasm?.validate(Buffer.from(SIMD_PROBE, 'hex')) ?? false;
}

export function describeWasm(runtime: Runtime): string {
  const places = threadsFor(runtime);
  return `WebAssembly SIMD on ${places} thread${places === 1 ? '' : 's'}`;
}

export async function openWasm(onLoss: OnLoss): Promise<Device> {
  const { toWasm } = await import('../compile/to-wasm.js');
  return new WasmDevice((lowered) => new Wasm.Module(toWasm(lowered, MAX_PAGES)), onLoss);
}

/** Computes pieces on the caller's thread, and gives the number of cells that are done. */
function runInline(kernel: WasmKernel, task: WasmTask): number {
  const { runPiece } = pieceRunner(kernel.run, task);
  const start = performance.now();
  let [done, ms] = [0, 0];
  for (let piece = 0; done < task.cells && ms < INLINE_LIMIT_MS; piece++) {
    runPiece(piece);
    done = Math.min(task.cells, done + task.cellsPerPiece);
    ms = performance.now() - start;
  }
  kernel.msPerCell = ms / done;
  return done;
}

class WasmDevice implements Device {
  readonly backend = 'wasm';
  readonly describe = describeWasm;
  readonly maxBufferBytes = 2 ** 30;
  readonly fuses = true;
  loss: OssatureError | undefined;
  private readonly heap = new Heap();
  private readonly kernels = new WeakMap<LoweredKernel, WasmKernel>();
  private lastId = 0;

  constructor(
    private readonly compile: (lowered: LoweredKernel) => WasmModule,
    private readonly onLoss: OnLoss,
  ) {}

  allocate(bytes: number): DeviceBuffer {
    return this.heap.allocate(bytes);
  }

  queue(): CommandQueue {
    const { heap } = this;
    let threads: WasmThreads | undefined;
    /** The caller goes on while its last kernel runs. This gives that kernel's error, if any. */
    let running: Promise<unknown> | undefined;
    const idle = async (): Promise<void> => {
      const error = (await running) ?? this.loss;
      if (error) throw error;
    };
    return {
      write: (buffer, data) => heap.bytes(buffer).set(bytesIn(data)),
      dispatch: async (dispatch) => {
        await idle();
        if (threads?.runtime !== dispatch.runtime) {
          threads?.close();
          threads = new WasmThreads(dispatch.runtime, heap.memory);
        }
        running = this.launch(dispatch, threads);
      },
      read: async (regions, use) => {
        await idle();
        return use(regions.map(({ buffer, bytes }) => heap.bytes(buffer, bytes)));
      },
      discard: async () => {
        await running;
        running = undefined;
      },
      close: () => threads?.close(),
    };
  }

  /** Runs a small kernel at once. For any other, gives a promise that resolves when it has stopped. */
  private launch(dispatch: Dispatch, threads: WasmThreads): Promise<unknown> | undefined {
    const { code, regions, words, grid, runtime } = dispatch;
    const kernel = this.kernelFor(code as LoweredKernel);
    const args = this.heap.allocate(4 * (regions.length + words.length));
    const memory = this.heap.memory.buffer;
    const addresses = regions.map(({ buffer }) => (buffer as Allocation).address);
    new Int32Array(memory, args.address, args.size / 4).set([...addresses, ...words]);
    const cells = cellsOf(grid);
    const isSmall = cells * kernel.cost < INLINE_OPERATIONS;
    const pieces = isSmall ? 1 : PIECES_PER_THREAD * threadsFor(runtime);
    const task: WasmTask = {
      kernel: kernel.id,
      module: kernel.module,
      args: args.address,
      memoryBytes: memory.byteLength,
      width: grid[0],
      height: grid[1] ?? 1,
      first: 0,
      cells,
      cellsPerPiece: 4 * Math.ceil(cells / (4 * pieces)),
    };
    const isInline = isSmall || cells * kernel.msPerCell < INLINE_MS;
    const first = isInline ? runInline(kernel, task) : 0;
    if (first === cells) return void args.destroy();
    const finish = (ms: number): void => {
      kernel.msPerCell = ms / (cells - first);
      args.destroy();
    };
    return threads
      .run({ ...task, first }, kernel.run, kernel.msPerCell)
      .then(finish, async (error: OssatureError) => {
        if (error.code !== 'RUNTIME_CLOSED') return this.lose(error);
        // Until its threads have ended, they may still write to this dispatch's buffers.
        await runtime.close();
        args.destroy();
        return error;
      });
  }

  private kernelFor(lowered: LoweredKernel): WasmKernel {
    if (!this.kernels.has(lowered)) {
      const module = this.compile(lowered);
      const run = instantiate(module, this.heap.memory);
      const cost = lowered.text.includes('for (') ? Infinity : lowered.text.split('\n').length;
      this.kernels.set(lowered, { id: ++this.lastId, module, run, cost, msPerCell: Infinity });
    }
    return this.kernels.get(lowered)!;
  }

  private lose(cause: Error): void {
    if (!this.loss) this.onLoss((this.loss = lossError('wasm', cause.message, cause)));
  }
}
