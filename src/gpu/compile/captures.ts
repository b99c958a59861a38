// What a kernel takes from the program around it. Each thing is read once, when the kernel is made,
// so that a kernel which is compiled again for other inputs still means the same.
import { isList, copyIfBorrowed, toTensor, type TensorData, type Tensor } from './tensor.js';
import { FunctionSource } from './function-source.js';
import { CompileError } from './values.js';

export interface Table extends Tensor {
  /** The largest magnitude in it, if all its numbers fit an int32; otherwise NaN. */
  readonly max: number;
}

const numbersIn = (list: ArrayLike<unknown>): number[] =>
  Array.from(list).flatMap((part) => (isList(part) ? numbersIn(part) : Number(part)));

/** Whole numbers are stored as integers, which keep all 32 bits. Their bound keeps sums cheap. */
function toTable(array: ArrayLike<unknown>, title: string): Table {
  const tensor = toTensor(array, title);
  const { shape } = tensor;
  const exact = Array.isArray(array) ? numbersIn(array) : (array as TensorData);
  let [least, most] = [0, 0];
  for (const value of exact) {
    least = Math.min(least, Number.isInteger(value) ? value : NaN);
    most = Math.max(most, value);
  }
  const max = Math.max(most, -least);
  if (least >= -(2 ** 31) && most < 2 ** 31)
    return { shape, type: 'int32', data: new Int32Array(exact), max };
  if (least === 0 && most < 2 ** 32)
    return { shape, type: 'uint32', data: new Uint32Array(exact), max: NaN };
  return { ...copyIfBorrowed(tensor), max: NaN };
}

export class Captures {
  private readonly read = new Map<object, Map<string, unknown>>();
  private readonly sources = new Map<object, FunctionSource>();
  private readonly tables = new Map<object, Table>();

  /** `named` are helper functions that were passed in, which need no inspector to be found. */
  constructor(private readonly named: ReadonlyMap<string, unknown>) {}

  source(fn: object, title: string | undefined): FunctionSource {
    if (!this.sources.has(fn)) this.sources.set(fn, new FunctionSource(fn, title));
    return this.sources.get(fn)!;
  }

  variable(source: FunctionSource, name: string): unknown {
    return this.named.get(name) ?? this.remember(source, name, () => source.outer(name));
  }

  property(holder: object, key: string): unknown {
    return this.remember(holder, key, () => Reflect.get(holder, key));
  }

  /** A private copy of an array of numbers. */
  table(array: object, title: string): Table {
    if (!this.tables.has(array)) {
      try {
        const table = toTable(array as ArrayLike<unknown>, title);
        if (table.data.length === 0) throw new Error(`${title} is empty.`);
        this.tables.set(array, table);
      } catch (error) {
        throw new CompileError((error as Error).message.replace(/\.$/, ''));
      }
    }
    return this.tables.get(array)!;
  }

  private remember(holder: object, key: string, get: () => unknown): unknown {
    const known = this.read.get(holder) ?? new Map<string, unknown>();
    this.read.set(holder, known);
    if (!known.has(key)) known.set(key, get());
    return known.get(key);
  }
}
