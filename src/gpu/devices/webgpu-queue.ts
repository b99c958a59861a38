// One buffer set's commands on a WebGPU device. They are gathered, and submitted together when a result
// is wanted, so that a request is one submission.
import { OssatureError } from '../../serialize/errors.js';
import type { Shader } from '../compile/shader.js';
import { cellsOf, formatShape, type TensorData, type Shape } from '../compile/tensor.js';
import { bytesIn } from './device.js';
import type { DeviceBuffer, Dispatch, CommandQueue, BufferRegion, Device } from './device.js';

/** The standard's flags, whose names are globals that Dawn does not set. */
export const USAGE = { MAP_READ: 1, COPY_SRC: 4, COPY_DST: 8, UNIFORM: 64, STORAGE: 128 };

/** The uniforms of one submission. Each dispatch takes at least one aligned part, which bounds a submission. */
const WORDS_BYTES = 65536;
const WORDS_ALIGNMENT = 256;

export interface CompiledShader {
  readonly shader: Shader;
  readonly pipeline: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
  /** It is a function's shader, which numbers its cells in one row and is told the grid. */
  readonly isGenerated: boolean;
}

/** What a queue needs of its device. */
interface QueueOwner extends Pick<Device, 'loss'> {
  readonly gpu: GPUDevice;
  readonly maxWorkgroups: number;
  allocate(size: number, usage: number): GPUBuffer;
  compiledShader(code: Dispatch['code']): Promise<CompiledShader>;
  errorFor(reason: string, buffers: Iterable<DeviceBuffer>): Promise<OssatureError>;
}

type Entry = { binding: number; resource: { buffer: GPUBuffer; offset?: number; size: number } };

interface CachedBindGroup {
  readonly layout: GPUBindGroupLayout;
  readonly entries: readonly Entry[];
  readonly group: GPUBindGroup;
}

/** Dispatches that follow each other share a pass. */
type Command =
  ((encoder: GPUCommandEncoder) => void) | { inPass(pass: GPUComputePassEncoder): void };

const roundUp = (bytes: number, unit: number): number => Math.ceil(bytes / unit) * unit;

export class WebGpuQueue implements CommandQueue {
  private commands: Command[] = [];
  private readonly touched = new Set<DeviceBuffer>();
  /** The validation error, if any, of each upload and submission since the last wait. */
  private errorScopes: Promise<GPUError | null>[] = [];
  private readonly words = new Int32Array(WORDS_BYTES / 4);
  private wordBytes = 0;
  private wordsInUse = 0;
  /** Whether `words` differs from what the device has. */
  private areWordsNew = false;
  /** The last bind group at each position in a submission. Similar requests need the same ones. */
  private readonly bindGroups = new Map<number, CachedBindGroup>();
  private wordsBuffer: GPUBuffer | undefined;
  private staging: GPUBuffer | undefined;

  /** Buffers that have been in an accepted submission, so that a write to one needs no error scope. */
  private readonly validated = new WeakSet<DeviceBuffer>();
  private readonly gpuQueue: GPUQueue;

  constructor(private readonly device: QueueOwner) {
    this.gpuQueue = device.gpu.queue;
  }

  write(buffer: DeviceBuffer, data: TensorData): void {
    const queue = this.gpuQueue;
    // Dawn does not take shared memory, and a transfer is of whole words.
    const bytes = data.buffer instanceof SharedArrayBuffer ? bytesIn(data).slice() : bytesIn(data);
    const whole = bytes.length & ~3;
    this.touched.add(buffer);
    const send = (): void => {
      if (whole > 0)
        queue.writeBuffer(buffer as GPUBuffer, 0, bytes.buffer, bytes.byteOffset, whole);
      if (whole === bytes.length) return;
      const last = new Uint8Array(4);
      last.set(bytes.subarray(whole));
      queue.writeBuffer(buffer as GPUBuffer, whole, last);
    };
    if (this.validated.has(buffer)) send();
    else this.checked(send);
  }

  clear({ buffer, bytes }: BufferRegion): void {
    this.commands.push((encoder) => encoder.clearBuffer(buffer as GPUBuffer, 0, roundUp(bytes, 4)));
  }

  async dispatch({ code, regions, words, grid }: Dispatch): Promise<void> {
    const { device } = this;
    const compiled = await device.compiledShader(code);
    const { shader, pipeline, isGenerated } = compiled;
    const groups = this.workgroupsFor(compiled, grid);
    const all = isGenerated ? [grid[0], grid[1] ?? 1, grid[2] ?? 1, ...words] : words;
    const size = roundUp(4 * all.length || 1, WORDS_ALIGNMENT);
    if (this.wordBytes + size > WORDS_BYTES) {
      this.submit();
      await this.settle(this.gpuQueue.onSubmittedWorkDone());
    }
    const entries: Entry[] = [...shader.reads, ...shader.writes].map(({ binding }, at) => {
      const { buffer, bytes } = regions[at];
      this.touched.add(buffer);
      return { binding, resource: { buffer: buffer as GPUBuffer, size: roundUp(bytes || 1, 4) } };
    });
    if (shader.uniform) {
      const buffer = (this.wordsBuffer ??= device.allocate(
        WORDS_BYTES,
        USAGE.UNIFORM | USAGE.COPY_DST,
      ));
      entries.push({
        binding: shader.uniform.binding,
        resource: { buffer, offset: this.wordBytes, size },
      });
      const first = this.wordBytes / 4;
      this.areWordsNew ||= all.some((word, at) => word !== this.words[first + at]);
      this.words.set(all, first);
      this.wordsInUse = Math.max(this.wordsInUse, this.wordBytes + size);
    }
    const offset = this.wordBytes;
    this.wordBytes += size;
    this.commands.push({
      inPass: (pass) => {
        pass.setPipeline(pipeline);
        pass.setBindGroup(0, this.bindGroupAt(offset, compiled, entries));
        pass.dispatchWorkgroups(groups[0], groups[1], groups[2]);
      },
    });
  }

  async read<T>(regions: readonly BufferRegion[], use: (contents: Uint8Array[]) => T): Promise<T> {
    const offsets = [0];
    for (const { bytes } of regions) offsets.push(offsets.at(-1)! + roundUp(bytes, 8));
    const total = offsets.at(-1)! || 8;
    if (!this.staging || this.staging.size < total) {
      this.staging?.destroy();
      this.staging = this.device.allocate(total, USAGE.MAP_READ | USAGE.COPY_DST);
    }
    const { staging } = this;
    this.touched.add(staging);
    this.commands.push((encoder) =>
      regions.forEach(({ buffer, bytes }, at) => {
        encoder.copyBufferToBuffer(buffer as GPUBuffer, 0, staging, offsets[at], roundUp(bytes, 4));
      }),
    );
    this.submit();
    try {
      await this.settle(staging.mapAsync(USAGE.MAP_READ, 0, total));
      const mapped = staging.getMappedRange(0, total);
      const result = use(
        regions.map(({ bytes }, at) => new Uint8Array(mapped, offsets[at], bytes)),
      );
      staging.unmap();
      for (const buffer of this.touched) this.validated.add(buffer);
      return result;
    } catch (error) {
      // It may be mapped, or may never have got its memory.
      staging.destroy();
      this.staging = undefined;
      throw error;
    }
  }

  async discard(): Promise<void> {
    this.commands = [];
    this.errorScopes = [];
    this.wordBytes = 0;
    this.touched.clear();
  }

  close(): void {
    this.wordsBuffer?.destroy();
    this.staging?.destroy();
  }

  private bindGroupAt(
    offset: number,
    { layout, shader }: CompiledShader,
    entries: Entry[],
  ): GPUBindGroup {
    const last = this.bindGroups.get(offset);
    const isSame = ({ resource }: Entry, at: number): boolean =>
      resource.buffer === entries[at].resource.buffer &&
      resource.size === entries[at].resource.size;
    if (last?.layout === layout && last.entries.every(isSame)) return last.group;
    const group = this.device.gpu.createBindGroup({ layout, entries, label: shader.name });
    this.bindGroups.set(offset, { layout, entries, group });
    return group;
  }

  private workgroupsFor({ shader, isGenerated }: CompiledShader, grid: Shape): number[] {
    const most = this.device.maxWorkgroups;
    if (isGenerated) {
      const all = Math.ceil(cellsOf(grid) / shader.workgroup[0]);
      const rows = Math.ceil(all / most);
      return [Math.ceil(all / rows), rows, 1];
    }
    const groups = [0, 1, 2].map((axis) =>
      Math.ceil((grid[axis] ?? 1) / (shader.workgroup[axis] ?? 1)),
    );
    if (groups.every((count) => count <= most)) return groups;
    const message = `Kernel "${shader.name}" needs ${formatShape(groups)} workgroups, and this device allows ${most} along an axis. Give the data a second dimension, or raise @workgroup_size.`;
    throw new OssatureError('SIZE_LIMIT', message);
  }

  private submit(): void {
    const { gpu } = this.device;
    this.checked(() => {
      if (this.areWordsNew)
        this.gpuQueue.writeBuffer(this.wordsBuffer!, 0, this.words.buffer, 0, this.wordsInUse);
      this.areWordsNew = false;
      const encoder = gpu.createCommandEncoder();
      let pass: GPUComputePassEncoder | undefined;
      for (const command of this.commands.splice(0)) {
        if ('inPass' in command) command.inPass((pass ??= encoder.beginComputePass()));
        else {
          pass?.end();
          pass = undefined;
          command(encoder);
        }
      }
      pass?.end();
      this.gpuQueue.submit([encoder.finish()]);
    });
    this.wordBytes = 0;
  }

  /** WebGPU silently drops work that is invalid, and the old contents would pass for a result. */
  private checked(work: () => void): void {
    const { gpu } = this.device;
    gpu.pushErrorScope('validation');
    try {
      work();
    } finally {
      this.errorScopes.push(gpu.popErrorScope().catch(() => null));
    }
  }

  /** Waits for `done`, and throws if the device has refused anything or has been lost. */
  private async settle(done: Promise<unknown>): Promise<void> {
    const { device } = this;
    const [outcome] = await Promise.allSettled([done]);
    const validationError = (await Promise.all(this.errorScopes.splice(0))).find(Boolean);
    if (validationError) {
      // A group that was refused would be refused again, with no reason given.
      this.bindGroups.clear();
      throw await device.errorFor(validationError.message.split('\n')[0], this.touched);
    }
    // A valid wait fails only when the device is lost, which is told a moment later.
    if (outcome.status === 'rejected') await device.gpu.lost;
    if (device.loss) throw device.loss;
  }
}
