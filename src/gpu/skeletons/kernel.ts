import * as is from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { FunctionKernel, runFused } from '../kernel/function-kernel.js';
import { aShape, someUniforms, type Uniforms } from '../engine/request.js';
import { ShaderKernel } from '../kernel/shader-kernel.js';
import { Skeleton } from './skeleton.js';
import type { DeviceArray, Slot } from '../engine/slot.js';
import { BYTES, type CellType, type Shape } from '../compile/tensor.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- How deep an input is indexed is known only at run time. */

/**
 * `this` in a kernel's function.
 *
 * @example
 * function mirror(this: KernelThis, row: number[]) { return row[this.output.x - 1 - this.thread.x]; }
 */
export interface KernelThis<C = Record<string, any>> {
  /** The coordinates of the cell that this call computes. */
  readonly thread: { readonly x: number; readonly y: number; readonly z: number };
  /** The output's extents. */
  readonly output: { readonly x: number; readonly y: number; readonly z: number };
  readonly constants: C;
  readonly uniforms: Readonly<Record<string, number>>;
}

/** Gives one cell of the output; or, as a list, of each output. An input in the list is passed on. */
export type KernelFunction<C = Record<string, any>> = (
  this: KernelThis<C>,
  ...inputs: any[]
) => number | boolean | readonly (number | boolean | ArrayLike<unknown>)[];

/* eslint-enable @typescript-eslint/no-explicit-any */

/**
 * A shape, or a function that works one out from the shapes of the inputs.
 *
 * @example
 * const transposed: OutputShape = ([width, height]) => [height, width];
 */
export type OutputShape = Shape | ((...inputs: Shape[]) => Shape);

/** Settings of a `Kernel`. */
export interface KernelOptions<C = object> {
  /** What errors call it; by default, the function's name. */
  name?: string;
  /** The output's shape; by default, the first input's. */
  output?: OutputShape;
  /** The type of the output's elements; `'float32'` by default. */
  type?: 'float32' | 'int32' | 'uint32';
  /** Numbers, booleans and arrays, read as `this.constants.name`. */
  constants?: C;
  /** Values for the uniforms that a request leaves out. */
  uniforms?: Uniforms;
  /** Helpers, by name, for a host with no inspector. Elsewhere they are captured like constants. */
  functions?: readonly ((...args: never[]) => unknown)[];
}

/** What `Kernel.wgsl` takes. Inputs, outputs and uniforms are read from the shader's bindings. */
export interface WgslOptions extends Pick<KernelOptions, 'name' | 'output' | 'uniforms'> {
  /** A module with a `@compute` function. */
  code: string;
  /** Which function to run, if there are several. */
  entryPoint?: string;
  /** The type of the outputs' elements, or of each; by default it follows the declaration. */
  type?: CellType | readonly CellType[];
  /** Numbers for `override`s, and arrays for read-only bindings, by name. */
  constants?: Readonly<Record<string, number | ArrayLike<number>>>;
  /** How many invocations to launch; by default, one for each element of the first output. */
  threads?: OutputShape;
  /** `false` saves zeroing the outputs first, for a shader that writes every element. */
  clear?: boolean;
}

const anOutput = is.either(aShape, is.aFunction);
const aType = is.oneOf(...Object.keys(BYTES));
const shared = {
  name: is.aName,
  output: anOutput,
  uniforms: someUniforms,
  constants: {
    expected: 'an object',
    accepts: (v: unknown) => typeof v === 'object' && v !== null,
  },
};
const functionRules = {
  ...shared,
  type: is.oneOf('float32', 'int32', 'uint32'),
  functions: {
    expected: 'a list of named functions',
    accepts: (v: unknown) =>
      Array.isArray(v) && v.every((fn) => typeof fn === 'function' && fn.name),
  },
};
const shaderRules = {
  ...shared,
  code: is.aName,
  entryPoint: is.aName,
  type: is.either(aType, {
    expected: 'a list of them',
    accepts: (v) => Array.isArray(v) && v.every(aType.accepts),
  }),
  threads: anOutput,
  clear: is.aBoolean,
};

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
  run(slot: Slot, inputs: readonly DeviceArray[]): Promise<DeviceArray[]> {
    const { body } = this;
    return body instanceof ShaderKernel ? body.run(slot, inputs) : runFused([body], slot, inputs);
  }
}
