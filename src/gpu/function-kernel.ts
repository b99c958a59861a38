// Running kernels that are written as functions, fused where that saves storing an array.
import { OssatureError } from '../serialize/errors.js';
import { Captures } from './compile/captures.js';
import { lower, nameOf, wordsFor } from './compile/lower.js';
import type { InputKind, Launch, Lowered, Stage } from './compile/lower.js';
import { Refusal } from './compile/values.js';
import type { KernelOptions, OutputShape } from './kernel.js';
import { mismatch, shapeBy, uniformOf } from './launch.js';
import type { Uniforms } from './request.js';
import type { Resident, Slot } from './slot.js';
import { cellsOf, formatShape, type Layout, type Shape, type WordType } from './tensor.js';

/** A longer chain gains little more, and takes longer to compile. */
const MAX_FUSED = 16;

/** A kernel with the shapes that a request gives it. */
interface Fitted {
  readonly kernel: FunctionKernel;
  readonly lowered: Lowered;
  readonly shape: Shape;
}

/** Code by kinds of input, and the same for each kernel that has been fused on behind. */
interface Versions {
  readonly byKind: Map<string, Lowered>;
  readonly next: WeakMap<FunctionKernel, Versions>;
}

const noVersions = (): Versions => ({ byKind: new Map(), next: new WeakMap() });

export class FunctionKernel {
  readonly name: string;
  readonly captures: Captures;
  readonly constants: object;
  readonly type: WordType;
  readonly defaults: Uniforms;
  readonly inputs: number;
  readonly outputs: number;
  readonly uniforms: ReadonlySet<string>;
  readonly versions = noVersions();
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

  fit(inputs: readonly Layout[]): Fitted {
    const chosen = shapeBy(this.output, this.name, inputs);
    const shape = chosen ?? (inputs[0].shape.length > 0 ? inputs[0].shape : [1]);
    const fitted = { kernel: this, shape };
    const lowered = versionOf([fitted], inputs);
    if (cellsOf(shape) === 0) return { ...fitted, lowered };
    for (const { input, axis, outputAxis } of lowered.aligned) {
      const [has, needs] = [inputs[input].shape[axis], shape[outputAxis]];
      if (has === needs || (chosen && has > needs)) continue;
      const reads = `it reads input ${input + 1} at this.thread.${'xyz'[outputAxis]}`;
      const shapes = `that has the shape ${formatShape(inputs[input].shape)} and the output has ${formatShape(shape)}`;
      throw mismatch(
        this.name,
        `${reads}, but ${shapes}. Pass arrays that match, or set \`output\``,
      );
    }
    for (const { from } of lowered.reads) {
      if (typeof from !== 'number' || cellsOf(inputs[from].shape) > 0) continue;
      throw mismatch(this.name, `it reads input ${from + 1}, which is empty`);
    }
    return { ...fitted, lowered };
  }
}

function lowerKernels(stages: readonly Stage[], inputs: readonly InputKind[]): Lowered {
  try {
    return lower(stages, inputs);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const fault = error.code === 'SHAPE_MISMATCH' ? 'does not fit its input' : 'does not compile';
    throw new OssatureError(error.code, `Kernel "${nameOf(stages)}" ${fault}${error.detail}`);
  }
}

function versionOf(chain: readonly Omit<Fitted, 'lowered'>[], inputs: readonly Layout[]): Lowered {
  let { versions } = chain[0].kernel;
  for (const { kernel } of chain.slice(1)) {
    if (!versions.next.has(kernel)) versions.next.set(kernel, noVersions());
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
  slot: Slot,
  given: readonly Resident[],
): Promise<Resident[]> {
  let inputs = [...given];
  for (let next = 0; next < kernels.length;) {
    const chain = [kernels[next++].fit(inputs)];
    while (slot.fuses && next < kernels.length && chain.length < MAX_FUSED) {
      const { kernel, lowered, shape } = chain.at(-1)!;
      if (lowered.outputs.length > 1 || lowered.writes.length === 0) break;
      const reader = kernels[next].fit([{ type: kernel.type, shape }]);
      const { loads, outputs, writes } = reader.lowered;
      if (loads > 1 || writes.length < outputs.length || cellsOf(reader.shape) > cellsOf(shape))
        break;
      chain.push(reader);
      next++;
    }
    inputs = await dispatch(chain, slot, inputs);
  }
  return inputs;
}

async function dispatch(
  chain: readonly Fitted[],
  slot: Slot,
  inputs: readonly Resident[],
): Promise<Resident[]> {
  const { kernel, shape } = chain.at(-1)!;
  const lowered = chain.length === 1 ? chain[0].lowered : versionOf(chain, inputs);
  const launch: Launch = {
    inputs: inputs.map((input) => input.shape),
    outputs: chain.map((stage) => stage.shape),
    uniform: (stage, name) => {
      const reader = chain[stage].kernel;
      return uniformOf(reader.name, name, slot.uniforms, reader.defaults);
    },
  };
  const words = wordsFor(lowered, launch);
  const written = lowered.writes.map(() =>
    slot.take({ type: kernel.type, shape }, `The output of Kernel "${kernel.name}"`),
  );
  if (written.length > 0 && cellsOf(shape) > 0) {
    const read = lowered.reads.map(({ from }) =>
      typeof from === 'number' ? inputs[from] : slot.table(from),
    );
    await slot.dispatch(lowered, [...read, ...written], words, shape);
  }
  const outputs = lowered.outputs.map((from) =>
    from === undefined ? written.shift()! : slot.hold(inputs[from]),
  );
  slot.drop(inputs);
  return outputs;
}
