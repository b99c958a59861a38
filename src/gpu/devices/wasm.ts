// The wasm back end: SIMD code on one thread a core, over shared memory. The caller's thread does
// the copying, so transfers overlap with computing as they do on a GPU.
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { modulePath } from '../../modules.js';
import { outsideAsyncContext } from '../../runtime/async-context.js';
import type { OssatureError } from '../../serialize/errors.js';
import type { LoweredKernel } from '../compile/lower.js';
import { cellsOf } from '../compile/tensor.js';
import { bytesIn, lossError } from './device.js';
import type { Device, DeviceBuffer, Dispatch, OnLoss, CommandQueue } from './device.js';
import { Wasm, type WasmModule } from './wasm-api.js';
import { instantiate, work, type Run, type Task, type ToWorker } from './wasm-cells.js';
import { Heap, MAX_PAGES, type Allocation } from './wasm-heap.js';

/** A kernel with no loop and fewer operations than this, over all cells, costs less than a message. */
const INLINE_OPERATIONS = 2 ** 19;
/** Enough chunks that threads finish together, even if one is held up. */
const CHUNKS_PER_THREAD = 32;
/** A module whose one function gives a vector. */
const SIMD_PROBE = '0061736d010000000105016000017b030201000a080106004100fd110b';

interface WasmKernel {
  readonly id: number;
  readonly module: WasmModule;
  readonly run: Run;
  /** How many operations a cell takes; Infinity if there is a loop. */
  readonly cost: number;
  isLoaded: boolean;
}

export function hasWasm(): boolean {
  return Wasm?.validate(Buffer.from(SIMD_PROBE, 'hex')) ?? false;
}

export function describeWasm(): string {
  const threads = availableParallelism();
  return `WebAssembly SIMD on ${threads} thread${threads === 1 ? '' : 's'}`;
}

export async function openWasm(onLoss: OnLoss): Promise<Device> {
  const { toWasm } = await import('../compile/to-wasm.js');
  return new WasmDevice((lowered) => new Wasm.Module(toWasm(lowered, MAX_PAGES)), onLoss);
}

class WasmDevice implements Device {
  readonly backend = 'wasm';
  readonly description = describeWasm();
  readonly maxBufferBytes = 2 ** 30;
  readonly fuses = true;
  loss: OssatureError | undefined;
  private readonly heap = new Heap();
  private readonly kernels = new WeakMap<LoweredKernel, WasmKernel>();
  private readonly forgotten = new FinalizationRegistry<number>((unload) => this.tell({ unload }));
  private readonly pending = new Map<number, () => void>();
  private workers: Worker[] = [];
  private ids = 0;

  constructor(
    private readonly compile: (lowered: LoweredKernel) => WasmModule,
    private readonly onLoss: OnLoss,
  ) {}

  allocate(bytes: number): DeviceBuffer {
    return this.heap.allocate(bytes);
  }

  queue(): CommandQueue {
    const { heap } = this;
    /** The caller goes on while its last kernel runs. That fails only if the device is lost. */
    let running: Promise<void> | undefined;
    const idle = async (): Promise<void> => {
      await running;
      if (this.loss) throw this.loss;
    };
    return {
      write: (buffer, data) => heap.bytes(buffer).set(bytesIn(data)),
      clear: ({ buffer, bytes }) => void heap.bytes(buffer, bytes).fill(0),
      dispatch: async (dispatch) => {
        await idle();
        running = this.launch(dispatch);
      },
      read: async (regions, use) => {
        await idle();
        return use(regions.map(({ buffer, bytes }) => heap.bytes(buffer, bytes)));
      },
      discard: async () => running,
      close: () => {},
    };
  }

  async close(): Promise<void> {
    await Promise.all(this.workers.splice(0).map((worker) => worker.terminate()));
  }

  /** Gives a promise if the kernel is left running, which resolves at its end or the device's. */
  private launch({ code, regions, words, grid }: Dispatch): Promise<void> | undefined {
    const kernel = this.kernelFor(code as LoweredKernel);
    const block = this.heap.allocate(4 * (regions.length + words.length));
    const contents = new Int32Array(this.heap.memory.buffer, block.address, block.size / 4);
    contents.set([...regions.map(({ buffer }) => (buffer as Allocation).address), ...words]);
    const cells = cellsOf(grid);
    const isSmall = cells * kernel.cost < INLINE_OPERATIONS;
    const task: Task = {
      id: this.ids++,
      program: kernel.id,
      block: block.address,
      width: grid[0],
      height: grid[1] ?? 1,
      cells,
      chunk: isSmall ? cells : 4 * Math.ceil(cells / (4 * CHUNKS_PER_THREAD * this.start())),
      progress: new Int32Array(isSmall ? new ArrayBuffer(8) : new SharedArrayBuffer(8)),
    };
    if (!isSmall) return this.share(kernel, task).then(block.destroy);
    work(kernel.run, task);
    block.destroy();
    return undefined;
  }

  private kernelFor(lowered: LoweredKernel): WasmKernel {
    let kernel = this.kernels.get(lowered);
    if (!kernel) {
      const module = this.compile(lowered);
      const cost = lowered.text.includes('for (') ? Infinity : lowered.text.split('\n').length;
      kernel = {
        id: this.ids++,
        module,
        run: instantiate(module, this.heap.memory),
        cost,
        isLoaded: false,
      };
      this.kernels.set(lowered, kernel);
      this.forgotten.register(lowered, kernel.id);
    }
    return kernel;
  }

  private share(kernel: WasmKernel, task: Task): Promise<void> {
    if (!kernel.isLoaded) this.tell({ load: kernel.id, module: kernel.module });
    kernel.isLoaded = true;
    if (this.pending.size === 0) for (const worker of this.workers) worker.ref();
    this.tell(task);
    return new Promise((resolve) => this.pending.set(task.id, resolve));
  }

  private tell(message: ToWorker): void {
    for (const worker of this.workers) worker.postMessage(message);
  }

  /** Starts the threads, if they have not been, and gives their number. */
  private start(): number {
    if (this.workers.length > 0) return this.workers.length;
    const file = modulePath('gpu/devices/wasm-worker');
    this.workers = Array.from({ length: availableParallelism() }, () => {
      // The caller's loaders and flags, such as --input-type, are not for this file.
      const worker = outsideAsyncContext(
        () => new Worker(file, { workerData: this.heap.memory, execArgv: [] }),
      );
      worker.on('message', (id: number) => this.finish(id));
      worker.on('error', (error: Error) => this.lose(error.message, error));
      worker.on(
        'exit',
        () => this.workers.includes(worker) && this.lose('one of its threads ended'),
      );
      return worker;
    });
    return this.workers.length;
  }

  private finish(id: number): void {
    this.pending.get(id)?.();
    this.pending.delete(id);
    if (this.pending.size === 0) for (const worker of this.workers) worker.unref();
  }

  private lose(reason: string, cause?: unknown): void {
    if (this.loss) return;
    this.loss = lossError('wasm', reason, cause);
    void this.close();
    this.onLoss(this.loss);
    for (const resolve of this.pending.values()) resolve();
    this.pending.clear();
  }
}
