// The types and checks of what a Kernel is made from.
import * as is from '../../runtime/options.js';
import { BYTES, type CellType, type Shape } from '../compile/tensor.js';
import { aShape, someUniforms, type Uniforms } from '../engine/request.js';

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
/** @internal */
export const functionRules = {
  ...shared,
  type: is.oneOf('float32', 'int32', 'uint32'),
  functions: {
    expected: 'a list of named functions',
    accepts: (v: unknown) =>
      Array.isArray(v) && v.every((fn) => typeof fn === 'function' && fn.name),
  },
};
/** @internal */
export const shaderRules = {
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
