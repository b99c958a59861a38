// The kernels of the data-parallel skeletons: each is a few lines around a call of the user's function.
import { aFunction, check } from '../../runtime/options.js';
import { BoundedMap } from '../../serialize/bounded-map.js';
import { OssatureError } from '../../serialize/errors.js';
import { applications } from '../../serialize/functions/curry.js';
import { DistributedStructure } from '../../data/distributed-structure.js';
import type { StencilOptions } from '../../data/dense-types.js';
import { Captures } from '../compile/captures.js';
import { lower, type InputKind, type LoweredKernel } from '../compile/lower.js';
import { Captured, CompileError } from '../compile/values.js';

/** How many neighbouring elements one cell of a fold combines. */
export const FOLD_FAN_IN = 32;
const MAX_CACHED_FUNCTIONS = 256;

/** A kernel with all that it captured. Its inputs are `a` and `b`. */
export interface DataKernel {
  readonly lowered: LoweredKernel;
  readonly uniforms: Readonly<Record<string, number>>;
}

const functions = new BoundedMap<object>(MAX_CACHED_FUNCTIONS);

/** Without this, the reason would be about the source of a structure's method. */
class CapturesWithoutStructures extends Captures {
  override property(holder: object, key: string): unknown {
    if (!(holder instanceof DistributedStructure)) return super.property(holder, key);
    throw new CompileError(
      'it captures a distributed structure. Use zipWith, or capture what gather() gives',
    );
  }
}

/** Collects what a kernel's text refers to. */
class KernelBuilder {
  private readonly constants: Record<string, unknown> = {};
  private readonly uniforms: Record<string, number> = {};
  private names = 0;

  constructor(private readonly skeleton: string) {}

  /** A number that is passed at the launch, so that another value needs no other code. */
  number(value: number): string {
    const name = `u${this.names++}`;
    this.uniforms[name] = value;
    return `this.uniforms.${name}`;
  }

  /** Gives a way to write calls of `fn`. What `curry` has applied it to goes first. */
  callee(fn: unknown): (...args: string[]) => string {
    check(`${this.skeleton}: the function`, fn, aFunction);
    let target = fn as () => unknown;
    const given: string[] = [];
    for (let applied; (applied = applications.get(target)); target = applied.fn as typeof target) {
      const pass = (arg: unknown): string =>
        typeof arg === 'number' ? this.number(arg) : this.constant(arg, 'a curried argument');
      given.unshift(...applied.args.map(pass));
    }
    const name = this.constant(target, 'the function');
    return (...args) => `${name}(${[...given, ...args].join(', ')})`;
  }

  /** Reads the captures now. Throws, with the reason, if a device cannot run the code. */
  finish(body: string, rank: 1 | 2): DataKernel {
    const { skeleton: name, constants, uniforms } = this;
    if (!functions.has(body)) functions.set(body, new Function('a', 'b', body));
    const fn = functions.get(body)!;
    const captures = new CapturesWithoutStructures(new Map());
    captures.source(fn, undefined);
    const kernel = { name, fn, captures, constants, type: 'float32' } as const;
    const input: InputKind = { type: 'float32', rank };
    try {
      return { lowered: lower([{ kernel, rank }], [input, input]), uniforms };
    } catch (error) {
      if (!(error instanceof CompileError)) throw error;
      const message = `${name}: a device cannot run this function${error.detail} Change the function, or work without \`device\`.`;
      throw new OssatureError('KERNEL_INVALID', message);
    }
  }

  /** A value that the compiler reads. `title` is what an error calls it. */
  constant(value: unknown, title: string): string {
    const name = `c${this.names++}`;
    this.constants[name] = new Captured(value, `(${title})`, title);
    return `this.constants.${name}`;
  }
}

const indexesOf = (rank: 1 | 2, row: string, col: string): string[] =>
  rank === 1 ? [col] : [row, col];

const CELL = 'const { x, y } = this.thread;';

export function fillKernel(value: number): DataKernel {
  const builder = new KernelBuilder('create');
  return builder.finish(`return ${builder.number(value)};`, 2);
}

/** Copies one element to an array of its own. */
export function elementKernel(index: number): DataKernel {
  const builder = new KernelBuilder('at');
  return builder.finish(`return a[${builder.number(index)} | 0];`, 1);
}

/** `rank` is how many indexes `fn` takes first, if any. */
export function mapKernel(skeleton: string, fn: unknown, inputs: number, rank?: 1 | 2): DataKernel {
  const builder = new KernelBuilder(skeleton);
  const indexes = rank ? indexesOf(rank, 'y', 'x') : [];
  const call = builder.callee(fn)(...indexes, ...['a[y][x]', 'b[y][x]'].slice(0, inputs));
  // In a list of one, a result that is itself a list is refused, and not taken for several outputs.
  return builder.finish(`${CELL} return [${call}];`, 2);
}

/** Where index `k` leads along an axis of length `n`. Every read of a kernel is clamped anyway. */
const BORDERS = {
  clamp: 'return k;',
  constant: 'return k;',
  wrap: 'const r = k % n; return r < 0 ? r + n : r;',
  mirror:
    'const period = Math.max(2 * n - 2, 1); const r = Math.abs(k % period); return Math.min(r, period - r);',
};

export function stencilKernel(
  skeleton: string,
  fn: unknown,
  rank: 1 | 2,
  { border = 'clamp', fill = 0 }: StencilOptions,
): DataKernel {
  const builder = new KernelBuilder(skeleton);
  const found = `a[${rank === 1 ? 'y' : 'resolve(i, rows)'}][resolve(j, cols)]`;
  const isInside = 'i >= 0 && i < rows && j >= 0 && j < cols';
  const missing = builder.constant(undefined, 'an offset of `at`');
  const body = `${CELL}
    const { x: cols, y: rows } = this.output;
    const resolve = (k, n) => { ${BORDERS[border]} };
    const at = (${indexesOf(rank, 'down', `right = ${missing}`).join(', ')}) => {
      const i = ${rank === 1 ? 'y' : '(y + (down | 0)) | 0'};
      const j = (x + (right | 0)) | 0;
      const found = ${found};
      return ${border === 'constant' ? `${isInside} ? found : ${builder.number(fill)}` : 'found'};
    };
    return [${builder.callee(fn)('at', ...indexesOf(rank, 'y', 'x'))}];`;
  return builder.finish(body, 2);
}

/** What only the first pass of a fold does. */
export interface FirstPass {
  readonly identity?: number | undefined;
  readonly map?: { readonly fn: unknown; readonly rank: 1 | 2 | undefined; readonly cols: number };
}

/** Each cell folds a run of neighbours from left to right, so no two operands change places. */
export function foldKernel(
  skeleton: string,
  fn: unknown,
  { identity, map }: FirstPass = {},
): DataKernel {
  const builder = new KernelBuilder(skeleton);
  const combine = builder.callee(fn);
  let element = 'a[k]';
  if (map) {
    const cols = `(${builder.number(map.cols)} | 0)`;
    const indexes = map.rank === 2 ? [`Math.floor(k / ${cols})`, `k % ${cols}`] : ['k'];
    element = builder.callee(map.fn)(...(map.rank ? indexes : []), element);
  }
  const start =
    identity === undefined
      ? ''
      : `if (first === 0) total = Math.fround(${combine(builder.number(identity), 'total')});`;
  const body = `const element = (k) => Math.fround(${element});
    const first = (this.thread.x * ${FOLD_FAN_IN}) & ${2 ** 28 - 1};
    const end = Math.min(first + ${FOLD_FAN_IN}, a.length);
    let total = element(first);
    ${start}
    for (let k = first + 1; k < end; k++) total = Math.fround(${combine('total', 'element(k)')});
    return total;`;
  return builder.finish(body, 1);
}
