// What a kernel takes from the program around it. Each thing is read once, when the kernel is made,
// so that a kernel which is compiled again for other inputs still means the same.
import { toTensor, type Tensor } from '../tensor.js';
import { Source } from './source.js';
import { Refusal } from './values.js';

export interface Table extends Tensor {
  /** The largest magnitude in it, if all its numbers are whole; otherwise NaN. */
  readonly max: number;
}

/** A table of whole numbers is stored as integers, and its bound keeps sums with it cheap. */
function narrowed(tensor: Tensor): Table {
  let max = 0;
  for (const value of tensor.data)
    max = Number.isInteger(value) ? Math.max(max, Math.abs(value)) : NaN;
  if (!(max < 2 ** 31)) return { ...tensor, max: NaN };
  return { shape: tensor.shape, type: 'int32', data: new Int32Array(tensor.data), max };
}

export class Captures {
  private readonly read = new Map<object, Map<string, unknown>>();
  private readonly sources = new Map<object, Source>();
  private readonly tables = new Map<object, Table>();

  /** `named` are helper functions that were passed in, which need no inspector to be found. */
  constructor(private readonly named: ReadonlyMap<string, unknown>) {}

  source(fn: object, title: string): Source {
    if (!this.sources.has(fn)) this.sources.set(fn, new Source(fn, title));
    return this.sources.get(fn)!;
  }

  variable(source: Source, name: string): unknown {
    return this.named.get(name) ?? this.remember(source, name, () => source.outer(name));
  }

  property(holder: object, key: string): unknown {
    return this.remember(holder, key, () => Reflect.get(holder, key));
  }

  /** A private copy of an array of numbers. */
  table(array: object, name: string): Table {
    if (!this.tables.has(array)) {
      try {
        const tensor = toTensor(array, `\`${name}\``, { copy: true });
        if (tensor.data.length === 0) throw new Error(`\`${name}\` is empty.`);
        this.tables.set(array, narrowed(tensor));
      } catch (error) {
        throw new Refusal((error as Error).message.replace(/\.$/, ''));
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
