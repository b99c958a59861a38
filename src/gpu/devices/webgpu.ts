// The webgpu back end: a device, its buffers and its compiled kernels.
import { OssatureError } from '../../serialize/errors.js';
import type { LoweredKernel } from '../compile/lower.js';
import { invalidShader, type Shader } from '../compile/shader.js';
import type { Adapter } from './adapters.js';
import { lossError, outOfMemory } from './device.js';
import type { Device, DeviceBuffer, OnLoss, CommandQueue } from './device.js';
import { USAGE, WebGpuQueue, type CompiledShader } from './webgpu-queue.js';

const COMPUTE_STAGE = 4;

/** A device has the standard's modest limits unless it asks for more. */
const RAISED_LIMITS = [
  'maxBufferSize',
  'maxStorageBufferBindingSize',
  'maxStorageBuffersPerShaderStage',
  'maxComputeInvocationsPerWorkgroup',
  'maxComputeWorkgroupSizeX',
  'maxComputeWorkgroupSizeY',
  'maxComputeWorkgroupStorageSize',
] as const;

export async function openWebGpu(
  { handle, description }: Adapter,
  onLoss: OnLoss,
): Promise<Device> {
  const { toShader } = await import('../compile/to-wgsl.js');
  const requiredLimits = Object.fromEntries(RAISED_LIMITS.map((key) => [key, handle.limits[key]]));
  const requiredFeatures = (['shader-f16', 'subgroups'] as const).filter((feature) =>
    handle.features.has(feature),
  );
  const gpu = await handle
    .requestDevice({ requiredLimits, requiredFeatures })
    .catch((cause: Error) => {
      const message = `${description} gave no device: ${cause.message}. Update its driver, or use another back end.`;
      throw new OssatureError('DEVICE_UNAVAILABLE', message, { cause });
    });
  return new WebGpuDevice(gpu, () => description, toShader, onLoss);
}

class WebGpuDevice implements Device {
  readonly backend = 'webgpu';
  readonly fuses = true;
  readonly maxBufferBytes: number;
  /** Along one axis. Dawn builds `limits` afresh each time that it is read. */
  readonly maxWorkgroups: number;
  loss: OssatureError | undefined;
  private readonly compiled = new WeakMap<LoweredKernel | Shader, Promise<CompiledShader>>();
  /** Whether each buffer's memory was found, which WebGPU tells only later. */
  private readonly allocations = new WeakMap<object, Promise<GPUError | null>>();
  private isClosed = false;

  constructor(
    readonly gpu: GPUDevice,
    readonly describe: () => string,
    private readonly toShader: (lowered: LoweredKernel) => Shader,
    onLoss: OnLoss,
  ) {
    const { maxBufferSize, maxStorageBufferBindingSize } = gpu.limits;
    this.maxBufferBytes = Math.min(maxBufferSize, maxStorageBufferBindingSize, 2 ** 30) & ~3;
    this.maxWorkgroups = gpu.limits.maxComputeWorkgroupsPerDimension;
    void gpu.lost.then(({ message, reason }) => {
      if (!this.isClosed) onLoss((this.loss = lossError('webgpu', message || reason)));
    });
  }

  allocate(
    size: number,
    usage: number = USAGE.STORAGE | USAGE.COPY_SRC | USAGE.COPY_DST,
  ): GPUBuffer {
    this.gpu.pushErrorScope('out-of-memory');
    const buffer = this.gpu.createBuffer({ size, usage });
    this.allocations.set(
      buffer,
      this.gpu.popErrorScope().catch(() => null),
    );
    return buffer;
  }

  /** The error for work that failed, given the buffers that it used. */
  async errorFor(reason: string, buffers: Iterable<DeviceBuffer>): Promise<OssatureError> {
    for (const buffer of buffers) {
      const allocationError = await this.allocations.get(buffer);
      if (allocationError) return outOfMemory('webgpu', new Error(allocationError.message));
    }
    return (
      this.loss ??
      new OssatureError('SHAPE_MISMATCH', `The device refused a kernel’s buffers: ${reason}`)
    );
  }

  queue(): CommandQueue {
    return new WebGpuQueue(this);
  }

  compiledShader(code: LoweredKernel | Shader): Promise<CompiledShader> {
    if (!this.compiled.has(code)) this.compiled.set(code, this.compile(code));
    return this.compiled.get(code)!;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.gpu.destroy();
    await this.gpu.lost;
  }

  private async compile(code: LoweredKernel | Shader): Promise<CompiledShader> {
    const { gpu } = this;
    const isGenerated = 'text' in code;
    const shader = isGenerated ? this.toShader(code) : code;
    const { name, reads, writes, uniform } = shader;
    const most = gpu.limits.maxStorageBuffersPerShaderStage;
    if (reads.length + writes.length > most) {
      const message = `Kernel "${name}" uses ${reads.length + writes.length} arrays, and this device allows ${most}. Make some of them rows of one array.`;
      throw new OssatureError('SIZE_LIMIT', message);
    }
    const entry =
      (type: GPUBufferBindingType) =>
      ({ binding }: { binding: number }): GPUBindGroupLayoutEntry => ({
        binding,
        visibility: COMPUTE_STAGE,
        buffer: { type },
      });
    const entries = [
      ...reads.map(entry('read-only-storage')),
      ...writes.map(entry('storage')),
      ...(uniform ? [uniform] : []).map(entry('uniform')),
    ];

    gpu.pushErrorScope('validation');
    const module = gpu.createShaderModule({ code: shader.code, label: name });
    const layout = gpu.createBindGroupLayout({ entries });
    const pipeline = gpu.createComputePipeline({
      label: name,
      layout: gpu.createPipelineLayout({ bindGroupLayouts: [layout] }),
      compute: { module, entryPoint: shader.entryPoint, constants: shader.overrides },
    });
    const failure = await gpu.popErrorScope();
    if (!failure) return { shader, pipeline, layout, isGenerated };
    const first = (await module.getCompilationInfo()).messages.find(({ type }) => type === 'error');
    const reason = (first ?? failure).message.split('\n')[0].replace(/\.$/, '');
    throw invalidShader(shader, isGenerated ? undefined : first?.lineNum, reason);
  }
}
