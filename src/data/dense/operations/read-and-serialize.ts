// Reads elements on the caller's thread: `gather`, `at`, `show`, the local view, and packing a
// structure for another thread.
import { inspect } from 'node:util';
import { check } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { copyRun, createValues, type Values } from '../../element-types.js';
import { transfer } from '../../engine/block-copies.js';
import { readOperation, valuesOf, type Operation, type Waiting } from '../../engine/operation.js';
import { stateOf } from '../../engine/structure-state.js';
import { checkElement, copyObjects } from '../argument-checks.js';
import { DenseState } from '../dense-state.js';
import { isOnDevice } from '../device-interface.js';
import * as views from '../local-view.js';
import { areaOf, locate, shapeOf } from '../tile-layout.js';
import { gatherInto } from './copy-between-layouts-and-set.js';
import { load } from './create.js';

type PackedDense = Pick<DenseState, 'layout' | 'type' | 'fuse' | 'name'> & { rows: Values[] };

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
  return readOperation(name, self, function* () {
    const blocks = yield* valuesOf(self.blocks);
    const rows = Array.from({ length: layout.rows }, () => createValues(type, layout.cols));
    layout.tiles.forEach((tile, part) => {
      const values = type === 'object' ? copyObjects(blocks[part] as unknown[]) : blocks[part];
      for (let i = 0; i < tile.rows; i++)
        copyRun(values, i * tile.cols, rows[tile.row + i], tile.col, tile.cols);
    });
    return rows;
  });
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
  const target = stateOf(into);
  const expected = 'a distributed structure to gather into, or left out';
  check('gather: the argument', into, { expected, accepts: () => target instanceof DenseState });
  gatherInto(self, into);
  await (target as DenseState).done();
  return into;
}

export async function at(self: DenseState, index: readonly number[]): Promise<unknown> {
  const { layout, type } = self;
  const position = checkElement('at', layout, index);
  if (isOnDevice(self)) return self.element(...position);
  const [part, offset] = locate(layout, ...position);
  const operation = readOperation('at', self, function* (work) {
    const element = work.store.allocate(type, 1, part);
    work.post({
      kind: 'exchange',
      transfers: [transfer(self.blocks[part], offset, element, 0, 1)],
    });
    const [{ 0: value }] = yield* valuesOf([element]);
    work.store.release(element);
    return type === 'object' ? copyObjects([value])[0] : value;
  });
  return self.queue.evaluate(operation);
}

export async function show(self: DenseState): Promise<string> {
  if (areaOf(self.layout) > MAX_SHOWN) {
    const message = `show: ${self.name} has ${shapeOf(self.layout)} elements, and at most ${MAX_SHOWN} can be shown. Use at() or gather().`;
    throw new OssatureError('SIZE_LIMIT', message);
  }
  const rows = await rowsOf(self, 'show');
  const format = (value: unknown): string =>
    self.type === 'object' ? inspect(value, { breakLength: Infinity }) : String(value);
  const text = rows.map((row) => `(${Array.from(row, format).join(' ')})`).join('\n');
  console.log(text);
  return text;
}

const callerViews = new WeakMap<DenseState, { version: number; view: object }>();

/** The local view outside the function of a skeleton, where only a `copy` structure has one. */
export function viewOf(self: DenseState, accessor: string): object {
  const known = callerViews.get(self);
  if (known?.version === self.version && !self.disposed) return known.view;
  const { layout, type, version } = self;
  self.checkUsable(accessor);
  if (!layout.whole) {
    const message =
      `${accessor}: no partition of ${self.name} is local outside the function of a skeleton. ` +
      "Use `await at()` or `await gather()`, or create it with { distribution: 'copy' }.";
    throw new OssatureError('NOT_LOCAL', message);
  }
  const read = (): Waiting<readonly Values[]> => valuesOf(self.blocks);
  const [values] = self.queue.evaluateSync(readOperation(accessor, self, read));
  const viewer = (layout.rank === 1 ? views.array : views.matrix)(type);
  viewer.show(layout, 0, [type === 'object' ? copyObjects(values as unknown[]) : values], false);
  callerViews.set(self, { version, view: viewer.view });
  return viewer.view;
}

export function pack(self: DenseState): PackedDense {
  const { layout, type, fuse, name } = self;
  const rows = self.queue.evaluateSync(gatherOperation(self, 'sending a structure'));
  return { layout, type, fuse, name, rows };
}

export function unpack(packed: PackedDense, captured: boolean): DenseState {
  const { layout, type, fuse, name, rows } = packed;
  const made = load(new DenseState(layout, type, { fuse, name }), rows);
  made.readOnly = captured;
  return made;
}
