import * as is from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { FunctionKernel, runFused } from '../kernel/function-kernel.js';
import { functionRules, shaderRules } from '../kernel/options.js';
import type { KernelFunction, KernelOptions, WgslOptions } from '../kernel/options.js';
import { ShaderKernel } from '../kernel/shader-kernel.js';
import { Skeleton } from './skeleton.js';
import type { DeviceArray, BufferSet } from '../engine/buffer-set.js';

/**
 * A function that a device runs once for each cell of an output. It may use constants and helper
 * functions from around it, which are read when the kernel is made.
 *
 * @example
 * const double = new Kernel(function (a) { return a[this.thread.x] * 2; });
 * await new Stream(double).write([1, 2, 3]); // Float32Array [2, 4, 6]
 */
export class Kernel<C extends object = object> extends Skeleton {
  /** @internal */
  readonly body: FunctionKernel | ShaderKernel;

  /**
   * @param fn Gives the cell at `this.thread`, from the input arrays.
   * @param options The output's shape and type, constants and uniforms.
   * @throws `KERNEL_INVALID` if a device cannot run `fn`; `INVALID_ARGUMENT` for a bad option.
   */
  constructor(fn: KernelFunction<C>, options?: KernelOptions<C>);
  /** @internal */
  constructor(shader: ShaderKernel);
  constructor(fn: KernelFunction<C> | ShaderKernel, options: KernelOptions<C> = {}) {
    if (!(fn instanceof ShaderKernel)) {
      is.check('Kernel: the first argument', fn, is.aFunction);
      is.checkOptions('Kernel', options, functionRules);
    }
    const body = fn instanceof ShaderKernel ? fn : new FunctionKernel(fn, options);
    const { name, inputs, outputs, uniforms } = body;
    const shader = body instanceof ShaderKernel ? name : undefined;
    super('Kernel', name, { inputs, outputs, uniforms, shader, depth: 0 });
    this.body = body;
  }

  /**
   * A hand-written shader, which only the `webgpu` back end can run.
   *
   * @param options The shader's `code`, and how to launch it.
   * @throws `KERNEL_INVALID` if its declarations cannot be used; `INVALID_ARGUMENT` for a bad option.
   * @example
   * const invert = Kernel.wgsl({ code: `
   *   @group(0) @binding(0) var<storage, read> pixels: array<u32>;
   *   @group(0) @binding(1) var<storage, read_write> result: array<u32>;
   *   @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
   *     if (id.x < arrayLength(&result)) { result[id.x] = pixels[id.x] ^ 0xffffff; }
   *   }` });
   */
  static wgsl(options: WgslOptions): Kernel {
    is.checkOptions('Kernel.wgsl', options, shaderRules);
    if (options.code === undefined) {
      throw new OssatureError('INVALID_ARGUMENT', 'Kernel.wgsl: pass the shader’s text as `code`.');
    }
    return new Kernel(new ShaderKernel(options));
  }

  /** @internal */
  run(buffers: BufferSet, inputs: readonly DeviceArray[]): Promise<DeviceArray[]> {
    const { body } = this;
    return body instanceof ShaderKernel
      ? body.run(buffers, inputs)
      : runFused([body], buffers, inputs);
  }
}
