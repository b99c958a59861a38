// Running kernels that are written as functions, fused where that saves storing an array.
import { OssatureError } from '../../serialize/errors.js';
import { Captures } from '../compile/captures.js';
import { lower, nameOf, wordsFor } from '../compile/lower.js';
import type { InputKind, LaunchParameters, LoweredKernel, FusedStage } from '../compile/lower.js';
import { CompileError } from '../compile/values.js';
import type { KernelOptions, OutputShape } from './options.js';
import { shapeMismatch, shapeFromRule, uniformOf } from './launch.js';
import type { Uniforms } from '../engine/request.js';
import type { DeviceArray, BufferSet } from '../engine/buffer-set.js';
import { cellsOf, formatShape } from '../compile/tensor.js';
import type { Shape, TensorLayout, WordType } from '../compile/tensor.js';

/** A longer chain gains little more, and takes longer to compile. */
const MAX_FUSED = 16;

/** A kernel with the shapes that a request gives it. */
interface ShapedKernel {
  readonly kernel: FunctionKernel;
  readonly lowered: LoweredKernel;
  readonly shape: Shape;
}

/** Lowered code by kinds of input. `next` leads to the code of each longer fused chain. */
interface Specializations {
  readonly byKind: Map<string, LoweredKernel>;
  readonly next: WeakMap<FunctionKernel, Specializations>;
}

const noSpecializations = (): Specializations => ({ byKind: new Map(), next: new WeakMap() });

export class FunctionKernel {
  readonly name: string;
  readonly captures: Captures;
  readonly constants: object;
  readonly type: WordType;
  readonly defaults: Uniforms;
  readonly inputs: number;
  readonly outputs: number;
  readonly uniforms: ReadonlySet<string>;
  readonly specializations = noSpecializations();
  private readonly output: OutputShape | undefined;

  constructor(
    readonly fn: (...args: never[]) => unknown,
    options: KernelOptions,
  ) {
    const { output, functions = [] } = options;
    this.name = options.name ?? (fn.name || 'anonymous');
    this.captures = new Captures(new Map(functions.map((helper) => [helper.name, helper])));
    this.constants = { ...options.constants };
    this.type = options.type ?? 'float32';
    this.defaults = { ...options.uniforms };
    this.output = typeof output === 'object' ? [...output] : output;
    this.inputs = Math.max(fn.length, typeof output === 'object' ? 0 : 1);
    // Lowering it now reads its captures, and finds its mistakes before any device is opened.
    const unknown = new Array<InputKind>(this.inputs).fill({ type: 'float32', rank: undefined });
    const checked = lowerKernels([{ kernel: this, rank: 3 }], unknown);
    this.outputs = checked.outputs.length;
    this.uniforms = new Set([...checked.uniforms, ...Object.keys(this.defaults)]);
  }

  bindShapes(inputs: readonly TensorLayout[]): ShapedKernel {
    const chosen = shapeFromRule(this.output, this.name, inputs);
    const shape = chosen ?? (inputs[0].shape.length > 0 ? inputs[0].shape : [1]);
    const shaped = { kernel: this, shape };
    const lowered = specialize([shaped], inputs);
    if (cellsOf(shape) === 0) return { ...shaped, lowered };
    for (const { input, axis, outputAxis } of lowered.aligned) {
      const [has, needs] = [inputs[input].shape[axis], shape[outputAxis]];
      if (has === needs || (chosen && has > needs)) continue;
      const reads = `it reads input ${input + 1} at this.thread.${'xyz'[outputAxis]}`;
      const shapes = `that has the shape ${formatShape(inputs[input].shape)} and the output has ${formatShape(shape)}`;
      const remedy = 'Pass arrays that match, or set `output`';
      throw shapeMismatch(this.name, `${reads}, but ${shapes}. ${remedy}`);
    }
    for (const { from } of lowered.reads) {
      if (typeof from !== 'number' || cellsOf(inputs[from].shape) > 0) continue;
      throw shapeMismatch(this.name, `it reads input ${from + 1}, which is empty`);
    }
    return { ...shaped, lowered };
  }
}

function lowerKernels(stages: readonly FusedStage[], inputs: readonly InputKind[]): LoweredKernel {
  try {
    return lower(stages, inputs);
  } catch (error) {
    if (!(error instanceof CompileError)) throw error;
    const fault = error.code === 'SHAPE_MISMATCH' ? 'does not fit its input' : 'does not compile';
    throw new OssatureError(error.code, `Kernel "${nameOf(stages)}" ${fault}${error.detail}`);
  }
}

function specialize(
  chain: readonly Omit<ShapedKernel, 'lowered'>[],
  inputs: readonly TensorLayout[],
): LoweredKernel {
  let versions = chain[0].kernel.specializations;
  for (const { kernel } of chain.slice(1)) {
    if (!versions.next.has(kernel)) versions.next.set(kernel, noSpecializations());
    versions = versions.next.get(kernel)!;
  }
  const stages = chain.map(({ kernel, shape }) => ({ kernel, rank: shape.length }));
  const kinds = inputs.map(({ type, shape }) => ({ type, rank: shape.length }));
  const key = [
    ...kinds.map(({ type, rank }) => type + rank),
    ...stages.map(({ rank }) => rank),
  ].join();
  if (!versions.byKind.has(key)) versions.byKind.set(key, lowerKernels(stages, kinds));
  return versions.byKind.get(key)!;
}

/** Runs kernels one after another, in as few dispatches as compute no cell twice. */
export async function runFused(
  kernels: readonly FunctionKernel[],
  buffers: BufferSet,
  given: readonly DeviceArray[],
): Promise<DeviceArray[]> {
  let inputs = [...given];
  for (let next = 0; next < kernels.length;) {
    const chain = [kernels[next++].bindShapes(inputs)];
    while (buffers.device.fuses && next < kernels.length && chain.length < MAX_FUSED) {
      const { kernel, lowered, shape } = chain.at(-1)!;
      if (lowered.outputs.length > 1 || lowered.writes.length === 0) break;
      const reader = kernels[next].bindShapes([{ type: kernel.type, shape }]);
      const { loads, outputs, writes } = reader.lowered;
      if (loads > 1 || writes.length < outputs.length || cellsOf(reader.shape) > cellsOf(shape))
        break;
      chain.push(reader);
      next++;
    }
    inputs = await dispatch(chain, buffers, inputs);
  }
  return inputs;
}

async function dispatch(
  chain: readonly ShapedKernel[],
  buffers: BufferSet,
  inputs: readonly DeviceArray[],
): Promise<DeviceArray[]> {
  const { kernel, shape } = chain.at(-1)!;
  const lowered = chain.length === 1 ? chain[0].lowered : specialize(chain, inputs);
  const launch: LaunchParameters = {
    inputs: inputs.map((input) => input.shape),
    outputs: chain.map((stage) => stage.shape),
    uniform: (stage, name) => {
      const reader = chain[stage].kernel;
      return uniformOf(reader.name, name, buffers.request.uniforms, reader.defaults);
    },
  };
  const words = wordsFor(lowered, launch);
  const layout = { type: kernel.type, shape };
  const written = lowered.writes.map(() => buffers.acquireOutput(kernel.name, layout));
  if (written.length > 0 && cellsOf(shape) > 0) {
    const read = lowered.reads.map(({ from }) =>
      typeof from === 'number' ? inputs[from] : buffers.table(from),
    );
    await buffers.dispatch(lowered, [...read, ...written], words, shape);
  }
  const outputs = lowered.outputs.map((from) =>
    from === undefined ? written.shift()! : buffers.retain(inputs[from]),
  );
  buffers.release(inputs);
  return outputs;
}
