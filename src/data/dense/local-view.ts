// The local view: what stands for an array or a matrix in the function of a skeleton.
import { describe } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { createValues, primitiveOf, type ElementType, type Values } from '../element-types.js';
import type { Viewer } from '../engine/kernel-interface.js';
import { specialise } from '../engine/specialise-loop.js';
import { convert } from '../engine/convert-or-refuse-result.js';
import type { Layout, Tile } from './tile-layout.js';

/** What both kinds of view inherit. The fields are plain properties, so that V8 hoists them out of loops. */
class BaseView {
  layout = undefined as unknown as Layout;
  /** The local tile; of no size if there is none. */
  top = 0;
  left = 0;
  height = 0;
  width = 0;
  part = -1;
  writable = false;

  constructor(
    readonly type: ElementType,
    public values: Values,
  ) {}

  getPartitionCount(): number {
    return this.layout.tiles.length;
  }

  getLocalValues(): Values {
    return this.part < 0 ? notLocal('getLocalValues') : this.values;
  }
}

// A skeleton that is called on a view ends up at this proxy.
Object.setPrototypeOf(
  BaseView.prototype,
  new Proxy(Object.prototype, {
    get(target, key, view) {
      if (typeof key === 'symbol' || key in target || key === 'then' || key === 'toJSON')
        return Reflect.get(target, key, view);
      const message = `\`${key}\` cannot be used in the function of a skeleton, where a captured structure has only its local view: get, getLocal, isLocal and their kin.`;
      throw new OssatureError('NOT_LOCAL', message);
    },
  }),
);

const EMPTY_TILE: Tile = { row: 0, col: 0, rows: 0, cols: 0 };
const NOT_LOCAL_ADVICE =
  "Bring the elements here with a communication skeleton, or read a structure with { distribution: 'copy' }.";

function notLocal(accessor: string): never {
  const message = `${accessor}: no partition of the captured structure is local, since it has another number of partitions than the one being worked on. ${NOT_LOCAL_ADVICE}`;
  throw new OssatureError('NOT_LOCAL', message);
}

/** Throws the reason why `accessor(...index)` has no element. */
function fail(view: BaseView, accessor: string, ...index: unknown[]): never {
  const { layout, top, left, height, width, part } = view;
  const call = `${accessor}(${index.map(describe).join(', ')})`;
  // For each axis, whether the accessor's name says that it takes a local index.
  const isLocal = [/etLocal/.test(accessor), /Local$/.test(accessor)].slice(-index.length);
  if (part < 0 && isLocal.includes(true)) notLocal(call);
  const whole = [layout.rows, layout.cols].slice(-index.length);
  const local = [height, width].slice(-index.length);
  const axes = index.length === 1 ? ['index'] : ['row', 'column'];
  index.forEach((at, axis) => {
    const length = (isLocal[axis] ? local : whole)[axis];
    if (Number.isInteger(at) && (at as number) >= 0 && (at as number) < length) return;
    const message = `${call} is out of range: the ${isLocal[axis] ? 'local ' : ''}${axes[axis]} must be a whole number of at least 0 and below ${length}.`;
    throw new OssatureError('INDEX_OUT_OF_RANGE', message);
  });
  if (part < 0) notLocal(call);
  const across = `${left} to ${left + width - 1}`;
  const range =
    index.length === 1 ? across : `rows ${top} to ${top + height - 1} and columns ${across}`;
  const held = height * width === 0 ? 'nothing' : range;
  const message = `${call} is not local: this partition holds ${held}. ${NOT_LOCAL_ADVICE}`;
  throw new OssatureError('NOT_LOCAL', message);
}

function write(view: BaseView, accessor: string, offset: number, value: unknown): void {
  if (!view.writable) {
    const message = `${accessor} would change a captured structure, and captures are read-only. Only the function of mapPartitionInPlace may set elements, and only of its own structure.`;
    throw new OssatureError('CAPTURE_WRITE', message);
  }
  const fits = view.type === 'object' || typeof value === primitiveOf(view.type);
  view.values[offset] = fits ? value : convert(value, view.type);
}

type SlowPaths = readonly [typeof fail, typeof write, typeof notLocal];

// The two functions below are compiled from their source for each element type, so that `values[i]`
// stays monomorphic. They can reach the functions above only through their argument.
function arrayMethods([fail, write, notLocal]: SlowPaths): object &
  ThisType<BaseView & { get(i: number): unknown; getLocal(i: number): unknown }> {
  return {
    get(i: number): unknown {
      const at = i - this.left;
      return (i | 0) === i && at >= 0 && at < this.width ? this.values[at] : fail(this, 'get', i);
    },
    getLocal(at: number): unknown {
      return (at | 0) === at && at >= 0 && at < this.width
        ? this.values[at]
        : fail(this, 'getLocal', at);
    },
    isLocal(i: number): boolean {
      return (i | 0) === i && i >= this.left && i < this.left + this.width;
    },
    set(i: number, value: unknown): void {
      this.get(i);
      write(this, 'set', i - this.left, value);
    },
    setLocal(at: number, value: unknown): void {
      this.getLocal(at);
      write(this, 'setLocal', at, value);
    },
    getFirst(): number {
      return this.part < 0 ? notLocal('getFirst') : this.left;
    },
    getLocalSize(): number {
      return this.part < 0 ? notLocal('getLocalSize') : this.width;
    },
    getSize(): number {
      return this.layout.cols;
    },
  };
}

function matrixMethods([fail, write, notLocal]: SlowPaths): object &
  ThisType<BaseView & Record<'has' | 'get' | 'getLocal', (i: number, j: number) => unknown>> {
  return {
    has(i: number, j: number): boolean {
      return (
        (i | 0) === i && (j | 0) === j && i >= 0 && i < this.height && j >= 0 && j < this.width
      );
    },
    get(i: number, j: number): unknown {
      const row = i - this.top;
      const col = j - this.left;
      return this.has(row, col) ? this.values[row * this.width + col] : fail(this, 'get', i, j);
    },
    getLocal(i: number, j: number): unknown {
      return this.has(i, j) ? this.values[i * this.width + j] : fail(this, 'getLocal', i, j);
    },
    getLocalGlobal(i: number, j: number): unknown {
      const col = j - this.left;
      return this.has(i, col)
        ? this.values[i * this.width + col]
        : fail(this, 'getLocalGlobal', i, j);
    },
    getGlobalLocal(i: number, j: number): unknown {
      const row = i - this.top;
      return this.has(row, j)
        ? this.values[row * this.width + j]
        : fail(this, 'getGlobalLocal', i, j);
    },
    isLocal(i: number, j: number): unknown {
      return this.has(i - this.top, j - this.left);
    },
    set(i: number, j: number, value: unknown): void {
      this.get(i, j);
      write(this, 'set', (i - this.top) * this.width + j - this.left, value);
    },
    setLocal(i: number, j: number, value: unknown): void {
      this.getLocal(i, j);
      write(this, 'setLocal', i * this.width + j, value);
    },
    getFirstRow(): number {
      return this.part < 0 ? notLocal('getFirstRow') : this.top;
    },
    getFirstCol(): number {
      return this.part < 0 ? notLocal('getFirstCol') : this.left;
    },
    getLocalRows(): number {
      return this.part < 0 ? notLocal('getLocalRows') : this.height;
    },
    getLocalCols(): number {
      return this.part < 0 ? notLocal('getLocalCols') : this.width;
    },
    getRows(): number {
      return this.layout.rows;
    },
    getCols(): number {
      return this.layout.cols;
    },
    getBlocksInRow(): number {
      return this.layout.gridCols;
    },
    getBlocksInCol(): number {
      return this.layout.gridRows;
    },
  };
}

const classes = new Map<string, typeof BaseView>();

function viewerOf(methods: (slow: SlowPaths) => object, type: ElementType): Viewer<Layout> {
  const key = `${methods.name} ${type}`;
  if (!classes.has(key)) {
    const compiled = specialise<typeof methods>(key, [], () => String(methods));
    class View extends BaseView {}
    Object.assign(View.prototype, compiled([fail, write, notLocal]));
    classes.set(key, View);
  }
  const empty = createValues(type, 0);
  const view = new (classes.get(key)!)(type, empty);
  return {
    view,
    show(layout, part, data, writable) {
      const tile = data ? layout.tiles[layout.whole ? 0 : part] : EMPTY_TILE;
      view.layout = layout;
      view.values = data?.[0] ?? empty;
      // Numbers that were cloned may be doubles, which would slow every access.
      view.top = tile.row | 0;
      view.left = tile.col | 0;
      view.height = tile.rows | 0;
      view.width = tile.cols | 0;
      view.part = data ? part | 0 : -1;
      view.writable = writable;
    },
  };
}

export const array = (type: ElementType): Viewer<Layout> => viewerOf(arrayMethods, type);
export const matrix = (type: ElementType): Viewer<Layout> => viewerOf(matrixMethods, type);
