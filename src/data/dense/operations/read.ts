// Bringing elements to the caller, and to other threads.
import { inspect } from 'node:util';
import { check } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { copyRun, createValues, type ElementType, type Values } from '../../element-types.js';
import { valuesOf, type Operation } from '../../engine/operation.js';
import * as views from '../local-view.js';
import { checkElement, copyObjects } from '../argument-checks.js';
import { load } from './create.js';
import { isOnDevice } from '../device-interface.js';
import { areaOf, locate, shapeOf, type Layout } from '../tile-layout.js';
import { DenseState } from '../dense-state.js';
import { gatherInto, run } from './copy-elements.js';

export interface PackedDense {
  readonly layout: Layout;
  readonly type: ElementType;
  readonly fuse: boolean;
  readonly name: string;
  readonly rows: readonly Values[];
}

/** Each row is an object on the heap, and V8 ends the process if that overflows. */
const MAX_ROWS = 2 ** 24;
const MAX_SHOWN = 2 ** 22;

/** Gives a copy of the elements, row by row. Each row has memory of its own. */
function gatherOperation(self: DenseState, name: string): Operation<Values[]> {
  const { layout, type } = self;
  if (layout.rows > MAX_ROWS) {
    const message = `${name}: ${self.name} has ${layout.rows} rows, and at most ${MAX_ROWS} can be gathered. Make the long side the columns, or use one array for each column.`;
    throw new OssatureError('SIZE_LIMIT', message);
  }
  return {
    name,
    reads: [self],
    writes: [],
    *run() {
      const blocks = yield* valuesOf(self.blocks);
      const rows = Array.from({ length: layout.rows }, () => createValues(type, layout.cols));
      layout.tiles.forEach((tile, part) => {
        const values = type === 'object' ? copyObjects(blocks[part] as unknown[]) : blocks[part];
        for (let i = 0; i < tile.rows; i++)
          copyRun(values, i * tile.cols, rows[tile.row + i], tile.col, tile.cols);
      });
      return rows;
    },
  };
}

function rowsOf(self: DenseState, skeleton: string): Promise<Values[]> {
  return isOnDevice(self)
    ? self.rows(skeleton)
    : self.queue.evaluate(gatherOperation(self, skeleton));
}

export async function gather(self: DenseState, into: unknown): Promise<unknown> {
  const { rank } = self.layout;
  if (into === undefined) {
    const rows = await rowsOf(self, 'gather');
    return rank === 1 ? rows[0] : rows;
  }
  const expected = 'a distributed structure to gather into, or left out';
  check('gather: the argument', into, {
    expected,
    accepts: (value) => Object(value).state instanceof DenseState,
  });
  gatherInto(self, into);
  await (into as { state: DenseState }).state.done();
  return into;
}

export async function at(self: DenseState, index: readonly number[]): Promise<unknown> {
  const { layout, type } = self;
  const place = checkElement('at', layout, index);
  if (isOnDevice(self)) return self.element(...place);
  const [part, offset] = locate(layout, ...place);
  return self.queue.evaluate({
    name: 'at',
    reads: [self],
    writes: [],
    *run(work) {
      const element = work.store.allocate(type, 1, part);
      work.post({ kind: 'exchange', transfers: [run(self.blocks[part], offset, element, 0, 1)] });
      const [{ 0: value }] = yield* valuesOf([element]);
      work.store.release(element);
      return type === 'object' ? copyObjects([value])[0] : value;
    },
  });
}

export async function show(self: DenseState): Promise<string> {
  if (areaOf(self.layout) > MAX_SHOWN) {
    const message = `show: ${self.name} has ${shapeOf(self.layout)} elements, and at most ${MAX_SHOWN} can be shown. Use at() or gather().`;
    throw new OssatureError('SIZE_LIMIT', message);
  }
  const rows = await rowsOf(self, 'show');
  const spell = (value: unknown): string =>
    self.type === 'object' ? inspect(value, { breakLength: Infinity }) : String(value);
  const text = rows.map((row) => `(${Array.from(row, spell).join(' ')})`).join('\n');
  console.log(text);
  return text;
}

const shown = new WeakMap<DenseState, { version: number; view: object }>();

/** The local view outside the function of a skeleton, where only a `copy` structure has one. */
export function viewOf(self: DenseState, accessor: string): object {
  const known = shown.get(self);
  if (known?.version === self.version && !self.disposed) return known.view;
  const { layout, type, version } = self;
  self.checkUsable(accessor);
  if (!layout.whole) {
    const message =
      `${accessor}: no partition of ${self.name} is local outside the function of a skeleton. ` +
      "Use `await at()` or `await gather()`, or create it with { distribution: 'copy' }.";
    throw new OssatureError('NOT_LOCAL', message);
  }
  const [values] = self.queue.evaluateSync({
    name: accessor,
    reads: [self],
    writes: [],
    run: () => valuesOf(self.blocks),
  });
  const viewer = (layout.rank === 1 ? views.array : views.matrix)(type);
  viewer.show(layout, 0, [type === 'object' ? copyObjects(values as unknown[]) : values], false);
  shown.set(self, { version, view: viewer.view });
  return viewer.view;
}

export function pack(self: DenseState): PackedDense {
  const { layout, type, fuse, name } = self;
  return {
    layout,
    type,
    fuse,
    name,
    rows: self.queue.evaluateSync(gatherOperation(self, 'sending a structure')),
  };
}

export function unpack(
  { layout, type, fuse, name, rows }: PackedDense,
  captured: boolean,
): DenseState {
  const made = load(new DenseState(layout, type, { fuse, name }), rows);
  made.readOnly = captured;
  return made;
}
