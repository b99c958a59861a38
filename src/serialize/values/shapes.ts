// The lists of keys that this thread has met, and what it has learnt about them.
import { fillFields } from './fill-fields.js';
import {
  compileReader,
  compileWriter,
  type RecordReader,
  type RecordWriter,
  type ValueSource,
} from './shape-code.js';

/** A shape is compiled once it has been used this often: that takes about as long as compiling. */
const READS_TO_COMPILE = 64;
const WRITES_TO_COMPILE = 256;
/** The table is emptied when it holds more shapes, or more characters of keys, than this. */
const MAX_SHAPES = 2048;
const MAX_CHARACTERS = 1 << 20;

const NO_SITES: readonly Site[] = [];

/** A place where records turn up: the top of an item, or a field with the arrays in it. */
export class Site {
  /** The shape of the last record here, if the one before had it too. */
  expected: Shape | undefined = undefined;
  private last: Shape | undefined = undefined;

  /** Notes a record that no compiled code took. */
  missed(shape: Shape): void {
    this.expected = shape === this.last ? shape : undefined;
    this.last = shape;
  }
}

/** One list of keys. */
export class Shape {
  /** The last packet that listed it, and where. */
  packet = 0;
  position = 0;
  /** The shapes that differ from this one first at some position, by their key there. */
  branches: (Map<string | undefined, Shape> | undefined)[] | undefined = undefined;
  writer: RecordWriter | undefined = undefined;
  /** One for each key, once there is a writer. */
  sites: readonly Site[] = NO_SITES;
  private reader: RecordReader | undefined = undefined;
  private writes = 0;
  private reads = 0;

  constructor(public keys: readonly string[]) {}

  /** Counts a record that is written without compiled code, given its own list of keys. */
  countWrite(keys: readonly string[]): void {
    if (this.writes === WRITES_TO_COMPILE || ++this.writes < WRITES_TO_COMPILE) return;
    // An object's keys compare by address, and those that came in a packet only by content.
    this.keys = keys;
    this.writer = compileWriter(keys);
    if (this.writer) this.sites = keys.map(() => new Site());
  }

  /** Lets go of other shapes, so that a site which still names this one keeps nothing more alive. */
  retire(): void {
    this.branches = this.writer = undefined;
    this.sites = NO_SITES;
    this.writes = WRITES_TO_COMPILE;
  }

  /** Makes a record of the next values, one for each key. */
  read(source: ValueSource): object {
    const { keys, reader } = this;
    if (reader !== undefined) return reader(source);
    if (this.reads < READS_TO_COMPILE && ++this.reads === READS_TO_COMPILE) {
      this.reader = compileReader(keys);
    }
    const values = new Array<unknown>(keys.length);
    for (let i = 0; i < keys.length; i++) values[i] = source.value();
    const record = {};
    fillFields(record, keys, Infinity, values, 0);
    return record;
  }
}

// A radix tree: a lookup compares each key once, and a new shape adds one node.
const byFirstKey = new Map<string | undefined, Shape>();
let shapes: Shape[] = [];
let characterCount = 0;

/** The shape with these keys. It may keep `keys`, which must not change afterwards. */
export function shapeOf(keys: readonly string[]): Shape {
  const { length } = keys;
  let shape = byFirstKey.get(length > 0 ? keys[0] : undefined);
  if (shape === undefined) return add(byFirstKey, keys, 0);
  for (let i = Math.min(1, length); ;) {
    const known: readonly string[] = shape.keys;
    const common = Math.min(length, known.length);
    while (i < common && known[i] === keys[i]) i++;
    if (i === length && i === known.length) return shape;
    const branch: Map<string | undefined, Shape> = ((shape.branches ??= [])[i] ??= new Map());
    shape = branch.get(i < length ? keys[i] : undefined);
    if (shape === undefined) return add(branch, keys, i);
  }
}

function add(branch: Map<string | undefined, Shape>, keys: readonly string[], at: number): Shape {
  const shape = new Shape(keys);
  branch.set(keys.at(at), shape);
  for (const key of keys) characterCount += 8 + key.length;
  if (shapes.push(shape) > MAX_SHAPES || characterCount > MAX_CHARACTERS) {
    byFirstKey.clear();
    for (const known of shapes) known.retire();
    shapes = [];
    characterCount = 0;
  }
  return shape;
}
