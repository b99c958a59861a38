// The arrays of one open device, and the commands that work on them. README.md has the invariants.
import type { Runtime } from '../../runtime/runtime.js';
import { BoundedMap } from '../../serialize/bounded-map.js';
import { OssatureError } from '../../serialize/errors.js';
import { wordsFor, type LoweredKernel } from '../compile/lower.js';
import { MAX_CELLS } from '../compile/variables.js';
import type { Device, DeviceBuffer, CommandQueue } from '../devices/device.js';
import { cellsOf, type TensorData, type Shape } from '../compile/tensor.js';
import type { DataKernel } from './kernels.js';

/** Below the count at which WebGPU's queue submits by itself, so that errors surface only in `wait`. */
const MAX_UNSETTLED = 64;
const MAX_SPARE = 8;
const MAX_CACHED_KERNELS = 256;

export interface WorkspaceArray {
  readonly workspace: Workspace;
  readonly buffer: DeviceBuffer;
  readonly cells: number;
  /** Set if the device turns out to have refused the commands that wrote it. */
  failure?: unknown;
}

export interface DeviceCounts {
  uploads: number;
  downloads: number;
  kernels: number;
  bytes: number;
}

export class Workspace {
  /** How many arrays have been made and not released. */
  live = 0;
  private readonly queue: CommandQueue;
  /** Released buffers, which waiting commands may still use. */
  private readonly spare: DeviceBuffer[] = [];
  private readonly unsettled: WorkspaceArray[] = [];
  /** A device knows compiled code by identity, so equal code is given to it as one object. */
  private readonly code = new BoundedMap<LoweredKernel>(MAX_CACHED_KERNELS);

  constructor(
    readonly device: Device,
    private readonly counts: DeviceCounts,
    /** That of the call that is running. */
    private readonly runtime: () => Runtime,
  ) {
    this.queue = device.queue();
  }

  /** Always to a new buffer, since a write does not wait for the commands before it. */
  upload(data: TensorData): WorkspaceArray {
    const stored = this.acquire(data.length, false);
    this.queue.write(stored.buffer, data);
    this.counts.uploads++;
    return stored;
  }

  /** Gives a new array of shape `grid`. Each of `inputs` is read as having `shape`. */
  async run(
    { lowered, uniforms }: DataKernel,
    inputs: readonly WorkspaceArray[],
    shape: Shape,
    grid: Shape = shape,
  ): Promise<WorkspaceArray> {
    if (this.unsettled.length >= MAX_UNSETTLED || this.spare.length > MAX_SPARE)
      await this.settle();
    for (const { failure } of inputs) if (failure) throw failure;
    const uniform = (_stage: number, name: string): number => uniforms[name];
    const words = wordsFor(lowered, { inputs: [shape, shape], outputs: [grid], uniform });
    const output = this.acquire(cellsOf(grid), true);
    if (output.cells === 0) return output;
    const tables: WorkspaceArray[] = [];
    try {
      const read = lowered.reads.map(({ from }) =>
        typeof from === 'number' ? inputs[from] : tables[tables.push(this.upload(from.data)) - 1],
      );
      const regions = [...read, output].map(({ buffer, cells }) => ({ buffer, bytes: 4 * cells }));
      const code = this.intern(lowered);
      await this.queue.dispatch({ code, regions, words, grid, runtime: this.runtime() });
      this.counts.kernels++;
      return output;
    } catch (error) {
      this.release(output);
      throw error;
    } finally {
      for (const table of tables) this.release(table);
    }
  }

  /** Shrinks `source` by `fanIn` until one element is left. The last of `passes` is repeated. */
  async reduce(source: WorkspaceArray, passes: DataKernel[], fanIn: number): Promise<number> {
    let partials = source;
    try {
      do {
        const { cells } = partials;
        const kernel = partials === source ? passes[0] : passes.at(-1)!;
        const next = await this.run(kernel, [partials], [cells], [Math.ceil(cells / fanIn)]);
        if (partials !== source) this.release(partials);
        partials = next;
      } while (partials.cells > 1);
      return await this.download(partials, (values) => values[0]);
    } finally {
      if (partials !== source) this.release(partials);
    }
  }

  /** Lends the elements to `use`, which must copy what it keeps. */
  async download<T>(stored: WorkspaceArray, use: (values: Float32Array) => T): Promise<T> {
    const { buffer, cells } = stored;
    const result = await this.wait(
      this.queue.read([{ buffer, bytes: 4 * cells }], ([bytes]) =>
        use(new Float32Array(bytes.buffer, bytes.byteOffset, cells)),
      ),
    );
    this.counts.downloads++;
    return result;
  }

  /** Waits for all commands, and frees what has been released. A failure stays with its arrays. */
  async settle(): Promise<void> {
    await this.wait(this.queue.read([], () => {})).catch(() => {});
  }

  release({ buffer }: WorkspaceArray): void {
    this.live--;
    this.spare.push(buffer);
  }

  close(): void {
    this.freeSpare();
    this.queue.close();
  }

  private async wait<T>(reading: Promise<T>): Promise<T> {
    try {
      return await reading;
    } catch (error) {
      for (const stored of this.unsettled) stored.failure = error;
      throw error;
    } finally {
      this.unsettled.length = 0;
      await this.queue.discard();
      this.freeSpare();
    }
  }

  private freeSpare(): void {
    for (const buffer of this.spare.splice(0)) {
      this.counts.bytes -= buffer.size;
      buffer.destroy();
    }
  }

  private acquire(cells: number, mayReuse: boolean): WorkspaceArray {
    const { backend, maxBufferBytes } = this.device;
    const most = Math.min(MAX_CELLS, Math.floor(maxBufferBytes / 4));
    if (cells > most) {
      const message = `A structure on this ${backend} device holds at most ${most} elements, and this one needs ${cells}. Split the data over several, or work without \`device\`.`;
      throw new OssatureError('SIZE_LIMIT', message);
    }
    const bytes = Math.max(16, 4 * cells);
    const at = mayReuse ? this.spare.findIndex(({ size }) => size === bytes) : -1;
    const buffer = at < 0 ? this.device.allocate(bytes) : this.spare.splice(at, 1)[0];
    if (at < 0) this.counts.bytes += buffer.size;
    const stored = { workspace: this, buffer, cells };
    this.live++;
    this.unsettled.push(stored);
    return stored;
  }

  private intern(lowered: LoweredKernel): LoweredKernel {
    const { text, words, reads } = lowered;
    const key = [words, reads].map((list) => list.map(({ type }) => type).join('')).join() + text;
    const code = this.code.get(key) ?? lowered;
    this.code.set(key, code);
    return code;
  }
}
