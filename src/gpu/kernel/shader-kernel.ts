// Running a kernel that is written in WGSL.
import { OssatureError } from '../../serialize/errors.js';
import type { WgslOptions } from './options.js';
import { shapeMismatch, shapeFromRule, uniformOf } from './launch.js';
import { readShader, type Binding, type Shader } from '../compile/shader.js';
import type { DeviceArray, BufferSet } from '../engine/buffer-set.js';
import { BYTES, cellsOf, copyIfBorrowed, packWords, toTensor } from '../compile/tensor.js';
import type { CellType, TensorLayout, Shape, Tensor } from '../compile/tensor.js';

export class ShaderKernel {
  readonly name: string;
  readonly inputs: number;
  readonly outputs: number;
  readonly uniforms: ReadonlySet<string>;
  private readonly shader: Shader;
  private readonly tables = new Map<string, Tensor>();
  private readonly options: WgslOptions;

  constructor(options: WgslOptions) {
    const overrides: Record<string, number> = {};
    for (const [key, value] of Object.entries(options.constants ?? {})) {
      if (typeof value === 'number') overrides[key] = value;
      else
        this.tables.set(
          key,
          copyIfBorrowed(toTensor(value, `Kernel.wgsl: the constant \`${key}\``)),
        );
    }
    const shader = (this.shader = readShader(options, overrides));
    this.options = { ...options, uniforms: { ...options.uniforms } };
    this.name = shader.name;
    this.inputs = shader.reads.length - this.tables.size;
    this.outputs = shader.writes.length;
    this.uniforms = new Set(shader.uniform?.fields.map(({ name }) => name));

    const refuse = (reason: string): never => {
      throw new OssatureError('INVALID_ARGUMENT', `Kernel "${this.name}" ${reason}.`);
    };
    for (const key of this.tables.keys()) {
      if (!shader.reads.some(({ name }) => name === key))
        refuse(`has no read-only binding for the constant \`${key}\``);
    }
    for (const key of Object.keys(options.uniforms ?? {})) {
      if (!this.uniforms.has(key)) refuse(`declares no uniform \`${key}\``);
    }
    if (this.inputs === 0 && options.output === undefined)
      refuse('has no input, so it needs `output`');
    if (Array.isArray(options.type) && options.type.length !== this.outputs) {
      refuse(`has ${this.outputs} outputs, but \`type\` lists ${options.type.length}`);
    }
  }

  async run(buffers: BufferSet, inputs: readonly DeviceArray[]): Promise<DeviceArray[]> {
    const { name, shader, options } = this;
    const remaining = [...inputs];
    const read = shader.reads.map((binding) => {
      const table = this.tables.get(binding.name);
      return this.checked(binding, table ? buffers.table(table) : remaining.shift()!);
    });
    const shape = shapeFromRule(options.output, name, inputs) ?? inputs[0].shape;
    const outputs = shader.writes.map((binding, at) =>
      buffers.acquireOutput(name, { type: this.typeOf(binding, at, inputs[0]), shape }),
    );
    const elements = elementsOf(outputs[0], shader.writes[0]);
    const threads = shapeFromRule(options.threads, name, inputs) ?? elements;

    const [width, height = 1, depth = 1] = elements;
    const defaults = { width, height, depth, ...options.uniforms };
    const fields = shader.uniform?.fields ?? [];
    const words = packWords(
      fields.map((field) => [
        field.type,
        uniformOf(name, field.name, buffers.request.uniforms, defaults),
      ]),
    );

    if (options.clear ?? true) buffers.clear(outputs);
    if (cellsOf(shape) > 0 && cellsOf(threads) > 0) {
      await buffers.dispatch(shader, [...read, ...outputs], words, threads);
    }
    buffers.release(inputs);
    return outputs;
  }

  /** Smaller elements may be packed in any integer, but floats and integers are never confused. */
  private checked({ name, declared, numbers }: Binding, array: DeviceArray): DeviceArray {
    if (!numbers || (numbers.type === 'float32') === (array.type === 'float32')) return array;
    const remedy = `Pass a typed array of ${numbers.type}, or set \`type\` on the kernel before it`;
    const reason = `\`${name}\` is ${declared}, but its data is ${array.type}`;
    throw shapeMismatch(this.name, `${reason}. ${remedy}`);
  }

  private typeOf({ numbers }: Binding, output: number, first: TensorLayout | undefined): CellType {
    const { type } = this.options;
    if (type) return typeof type === 'string' ? type : type[output];
    const isPacked =
      first && BYTES[first.type] < 4 && numbers?.type === 'uint32' && !this.options.output;
    return (isPacked ? undefined : numbers?.type) ?? first?.type ?? 'float32';
  }
}

/** An array's shape as the shader sees it: four bytes of RGBA, or four floats of a vec4, are one. */
function elementsOf({ type, shape }: TensorLayout, { numbers }: Binding): Shape {
  const [width = 1, ...rest] = shape;
  return [Math.ceil((width * BYTES[type]) / (numbers?.stride ?? BYTES[type])), ...rest];
}
