// Turns a kernel's function, or several that are fused, into lowered code for given kinds of input.
import { BYTES, packWords } from './tensor.js';
import type { CellType, Shape, Tensor, WordType } from './tensor.js';
import type { Captures } from './captures.js';
import { CodeBuilder, type Atom } from './code-builder.js';
import { InlinedCall, type LoweringContext } from './inlined-call.js';
import { requireNumber } from './members.js';
import { Num, Numbers } from './numbers.js';
import { binary } from './operators.js';
import { Captured, closureOf, CompileError, IndexedArray, StaticObject } from './values.js';
import type { KernelArray, Value } from './values.js';
import { MAX_CELLS, VariableWidths } from './variables.js';

export interface KernelSource {
  readonly name: string;
  readonly fn: object;
  readonly captures: Captures;
  readonly constants: object;
  readonly type: WordType;
}

/** A kernel, and how many dimensions its output has. Each stage but the first reads the one before. */
export interface FusedStage {
  readonly kernel: KernelSource;
  readonly rank: number;
}

/** `rank` is undefined when a kernel is only checked. */
export interface InputKind {
  readonly type: CellType;
  readonly rank: number | undefined;
}

/** What is known only at a launch. The code gets it as words. */
export interface LaunchParameters {
  readonly inputs: readonly Shape[];
  /** One for each stage. */
  readonly outputs: readonly Shape[];
  uniform(stage: number, name: string): number;
}

/** One 32-bit argument of a launch: a size, a uniform, or a float that has no literal. */
export interface Word {
  readonly type: 'i' | 'f';
  value(launch: LaunchParameters): number;
}

export interface LoweredKernel {
  readonly name: string;
  /** Computes the cell at `cell[0]`, `cell[1]`, `cell[2]`, whose flat index is `cell[3]`. */
  readonly text: string;
  readonly words: readonly Word[];
  /** The buffers: these inputs and tables, and then the outputs. */
  readonly reads: readonly { readonly type: 'i' | 'f'; readonly from: number | Tensor }[];
  readonly writes: readonly ('i' | 'f')[];
  /** For each output: the input that it passes on, or undefined if it is computed. */
  readonly outputs: readonly (number | undefined)[];
  /** Inputs that every cell reads at its own coordinate, which must therefore exist. */
  readonly aligned: readonly { input: number; axis: number; outputAxis: number }[];
  /** How many cells of its inputs the last stage reads for one of its own. */
  readonly loads: number;
  readonly uniforms: ReadonlySet<string>;
}

export const nameOf = (stages: readonly FusedStage[]): string =>
  stages.map(({ kernel }) => kernel.name).join(' + ');

/** Throws a `CompileError` if a device cannot run the code. */
export function lower(stages: readonly FusedStage[], inputs: readonly InputKind[]): LoweredKernel {
  const widths = new VariableWidths();
  for (;;) {
    widths.changed = false;
    const lowered = new Lowering(stages, widths).finish(nameOf(stages), inputs);
    if (lowered) return lowered;
  }
}

export function wordsFor({ words }: LoweredKernel, launch: LaunchParameters): Int32Array {
  return packWords(words.map(({ type, value }) => [type, value(launch)]));
}

/** One attempt at lowering, with the variables as wide as earlier attempts have shown them to be. */
class Lowering {
  private readonly code = new CodeBuilder();
  private readonly numbers = new Numbers(this.code, (n) => this.word('f', String(n), () => n));
  private readonly words = new Map<string, Word>();
  private readonly reads: LoweredKernel['reads'][number][] = [];
  private readonly aligned: LoweredKernel['aligned'][number][] = [];
  private readonly uniforms = new Set<string>();
  private readonly cellIndex = this.code.value('i', 'cell[3]');
  private loads = 0;

  constructor(
    private readonly stages: readonly FusedStage[],
    private readonly widths: VariableWidths,
  ) {}

  /** Gives nothing if a variable turns out to have been too narrow. */
  finish(name: string, kinds: readonly InputKind[]): LoweredKernel | undefined {
    const { code, stages } = this;
    const inputs = kinds.map(({ type, rank }, input): KernelArray => {
      const extent = (axis: number): Num =>
        this.size(`in${input}.${axis}`, (at) => at.inputs[input][axis]);
      return { ...this.stored(input, type, rank, extent), name: `input ${input + 1}`, input };
    });
    const last = stages.length - 1;
    const cell = [0, 1, 2].map((axis) => this.numbers.int(`cell[${axis}]`, MAX_CELLS));
    const result = this.cellOf(last, cell.slice(0, stages[last].rank), inputs);
    const parts: readonly Value[] = Array.isArray(result) ? result : [result];
    if (result === undefined || parts.length === 0) throw new CompileError('it returns nothing');

    const { type } = stages[last].kernel;
    const writes: ('i' | 'f')[] = [];
    const outputs = parts.map((part) => {
      if (part instanceof IndexedArray && part.indexes.length === 0) return part.cells.input;
      const kind = type === 'float32' ? 'f' : 'i';
      const value = this.asStored(part, type)[kind];
      code.statement(`${kind}Out${writes.push(kind) - 1}[${this.cellIndex}] = ${value};`);
      return undefined;
    });
    if (this.widths.changed) return undefined;
    const { reads, aligned, loads, uniforms } = this;
    const words = [...this.words.values()];
    return { name, text: code.toString(), words, reads, writes, outputs, aligned, loads, uniforms };
  }

  /** Inlines a stage for one cell. `first` are the inputs of the first stage. */
  private cellOf(stage: number, cell: readonly Num[], first: readonly KernelArray[]): Value {
    const { numbers, widths } = this;
    const { fn, captures, constants } = this.stages[stage].kernel;
    const thread = cell.map(({ f, i, max }, axis) => Object.assign(new Num(f, i, max), { axis }));
    const fields: Record<string, Value> = {
      thread: axes('thread', (axis) => thread[axis] ?? numbers.constant(0)),
      output: axes('output', (axis) => this.outputExtent(stage, axis)),
      constants: new Captured(constants, 'this.constants'),
      uniforms: new StaticObject((name) => this.uniform(stage, name)),
    };
    const depth = { guards: 0, loops: 0 };
    const context: LoweringContext = {
      numbers,
      widths,
      captures,
      self: new StaticObject((key) => {
        if (Object.hasOwn(fields, key)) return fields[key];
        throw new CompileError(`\`this\` has ${Object.keys(fields).join(', ')}, but no \`${key}\``);
      }),
      table: (tensor, title) => {
        const extent = (axis: number): Num => numbers.constant(tensor.shape[axis]);
        const cells = this.stored(tensor, tensor.type, tensor.shape.length, extent);
        const load = (indexes: readonly Num[]): Num => {
          const value = cells.load(this.clamp(cells, indexes));
          return Number.isNaN(tensor.max) ? value : numbers.ofInt(value.i, tensor.max);
        };
        return { ...cells, name: title, load };
      },
      guarded: (lowerInner, loop = false) => {
        const before = { ...depth };
        depth.guards++;
        if (loop) depth.loops++;
        const result = lowerInner();
        Object.assign(depth, before);
        return result;
      },
    };
    const inputs = stage === 0 ? first : [this.computed(stage - 1, first)];
    const args = inputs.map((cells, input): Value => {
      const load = (indexes: readonly Num[]): Num => {
        const safe = this.clamp(cells, indexes, (axis, { axis: outputAxis }) => {
          if (outputAxis === undefined || depth.guards > 0) return false;
          this.aligned.push({ input, axis, outputAxis });
          return true;
        });
        return this.code.once(`${stage}.${input}[${safe.map(({ i }) => i).join()}]`, () => {
          if (stage === this.stages.length - 1) this.loads += depth.loops > 0 ? Infinity : 1;
          return cells.load(safe);
        });
      };
      return cells.rank === 0 ? load([]) : new IndexedArray({ ...cells, load });
    });
    const kernel = closureOf(captures.source(fn, 'its function'));
    return new InlinedCall(context, String(stage)).run(kernel, args);
  }

  /** The output of a stage that is fused into the next, and so is never stored. */
  private computed(stage: number, first: readonly KernelArray[]): KernelArray {
    const { kernel, rank } = this.stages[stage];
    return {
      name: 'its input',
      rank,
      extent: (axis) => this.outputExtent(stage, axis),
      load: (indexes) => {
        const result = this.cellOf(stage, indexes.toReversed(), first);
        return this.asStored(Array.isArray(result) ? result[0] : result, kernel.type);
      },
    };
  }

  /** What a result becomes when it is put in an array and read back. */
  private asStored(result: Value, type: WordType): Num {
    const value = requireNumber('its result', result);
    const { numbers } = this;
    if (type === 'float32') return numbers.ofFloat(value.f);
    const { f } = value;
    const whole = binary(numbers, '|', value, numbers.constant(0)).i;
    if (type === 'int32') return numbers.ofInt(whole, 2 ** 31);
    const high = `${f} >= 2147483648e0 ? saturate(${f} - 4294967296e0) : ${whole}`;
    return numbers.ofUnsigned(value.isWhole ? whole : this.code.value('i', high));
  }

  /** An index past an edge reads the cell at that edge. */
  private clamp(
    cells: Omit<KernelArray, 'name'>,
    indexes: readonly Num[],
    isInside: (axis: number, index: Num) => boolean = () => false,
  ): Num[] {
    const { numbers } = this;
    return indexes.map((index, position) => {
      const axis = indexes.length - 1 - position;
      if (isInside(axis, index)) return index;
      if ((index.ceiling ?? Infinity) < (cells.extent(axis).constant ?? 0)) return index;
      const whole = binary(numbers, '|', index, numbers.constant(0)).i;
      const last = binary(numbers, '-', cells.extent(axis), numbers.constant(1)).i;
      return numbers.ofInt(
        numbers.extreme('max', numbers.extreme('min', whole, last), '0'),
        MAX_CELLS,
      );
    });
  }

  private stored(
    from: number | Tensor,
    type: CellType,
    rank: number | undefined,
    extent: (axis: number) => Num,
  ): Omit<KernelArray, 'name'> {
    const { numbers, code, reads } = this;
    const kind = type === 'float32' ? 'f' : 'i';
    const load = (indexes: readonly Num[]): Num => {
      if (!reads.some((read) => read.from === from)) reads.push({ type: kind, from });
      const buffer = `${kind}In${reads.findIndex((read) => read.from === from)}`;
      const flat = indexes.slice(1).reduce((outer, { i }, position) => {
        const width = extent(indexes.length - 2 - position).i;
        return code.value('i', `(Math.imul(${outer}, ${width}) + ${i}) | 0`);
      }, indexes[0]?.i ?? '0');
      if (type === 'float32') return numbers.ofFloat(code.value('f', `${buffer}[${flat}]`));
      if (type === 'int32') return numbers.int(`${buffer}[${flat}]`);
      if (type === 'uint32') return numbers.ofUnsigned(code.value('i', `${buffer}[${flat}]`));
      // A device reads whole words, so a smaller element is moved to the top of its word and back.
      const bits = 8 * BYTES[type];
      const word = code.value(
        'i',
        `${buffer}[${code.value('i', `${flat} >> ${bits === 8 ? 2 : 1}`)}]`,
      );
      const above = code.value('i', `(${32 - bits} - Math.imul(${flat}, ${bits})) & 31`);
      if (type.startsWith('u'))
        return numbers.natural(`(${word} << ${above}) >>> ${32 - bits}`, 2 ** bits - 1);
      return numbers.int(`(${word} << ${above}) >> ${32 - bits}`, 2 ** bits);
    };
    return { rank, extent, load };
  }

  private outputExtent(stage: number, axis: number): Num {
    return this.size(`out${stage}.${axis}`, (launch) => launch.outputs[stage][axis] ?? 1);
  }

  private size(key: string, value: Word['value']): Num {
    return this.numbers.ofInt(this.word('i', key, value), MAX_CELLS);
  }

  /** A uniform may be a fraction or a 32-bit seed, so it is passed as both. */
  private uniform(stage: number, name: string): Num {
    this.uniforms.add(name);
    const value = (launch: LaunchParameters): number => launch.uniform(stage, name);
    const key = `uniform${stage}.${name}`;
    return new Num(this.word('f', key, value), this.word('i', key, value), NaN);
  }

  private word(type: 'i' | 'f', key: string, value: Word['value']): Atom {
    this.words.set(type + key, { type, value });
    return this.code.value(type, `${type}Word[${[...this.words.keys()].indexOf(type + key)}]`);
  }
}

function axes(owner: string, along: (axis: number) => Num): StaticObject {
  return new StaticObject((key) => {
    const axis = ['x', 'y', 'z'].indexOf(key);
    if (axis < 0) throw new CompileError(`\`this.${owner}\` has x, y and z, but no \`${key}\``);
    return along(axis);
  });
}
