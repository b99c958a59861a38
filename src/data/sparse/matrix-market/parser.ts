// Reads a Matrix Market file. Memory grows with the lines read, whatever the header claims.
import { OssatureError } from '../../../serialize/errors.js';
import { EntryList, orderBy, sortAndDedupe, type SparseEntries } from '../entry-lists.js';
import {
  firstRow,
  parseBanner,
  parseSize,
  quote,
  type Banner,
  type Refuse,
  type Size,
} from './header.js';
import { nameOf, readLines, type MatrixMarketSource } from './read-lines.js';

export interface MatrixFile {
  readonly rows: number;
  readonly cols: number;
  /** Sorted, with symmetry expanded and repeated positions added up. */
  readonly entries: SparseEntries;
}

/** The element type that the values must fit, and whether it can hold a value. */
interface Destination {
  readonly type: string;
  readonly holds: (value: number) => boolean;
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?$/i;

class Parser {
  #banner: Banner | undefined;
  #size: Size | undefined;
  #line = 0;
  #seen = 0;
  readonly #list = new EntryList();
  /** A symmetric file's entries off the diagonal, with their line numbers as values. */
  readonly #mirrored = new EntryList();
  /** The position of an array's next value. */
  #row = 0;
  #col = 0;

  constructor(
    private readonly name: string,
    private readonly destination: Destination,
  ) {}

  readonly #refuse: Refuse = (problem, code) => {
    const message = `${this.name}, line ${this.#line}: ${problem}.`;
    throw new OssatureError(code ?? 'INVALID_FILE', message);
  };

  take(untrimmed: string, line: number): void {
    const text = untrimmed.trim();
    if (text === '') return;
    this.#line = line;
    if (this.#banner === undefined) {
      this.#banner = parseBanner(text, this.#refuse);
    } else if (text[0] === '%') {
      return;
    } else if (this.#size === undefined) {
      this.#size = parseSize(text, this.#banner, this.#refuse);
      this.#row = firstRow(this.#banner.symmetry, this.#col);
    } else {
      this.#entry(text, this.#banner, this.#size);
    }
  }

  finish(): MatrixFile {
    if (this.#line === 0) throw new OssatureError('INVALID_FILE', `${this.name} is empty.`);
    if (this.#banner === undefined) return this.#refuse('the file ends with no banner');
    if (this.#size === undefined) return this.#refuse('the file ends before its size line');
    const { rows, cols, lines } = this.#size;
    if (this.#seen < lines) {
      const count = `${this.#seen} of the ${lines} entries that its size line announces`;
      this.#refuse(`the file ends after ${count}. It may be cut short`);
    }
    this.#refuseBothTriangles(this.#banner);
    const entries = sortAndDedupe(this.#list.entries, 'sum');
    if (entries.values.length < this.#list.count) this.#checkSums(entries);
    return { rows, cols, entries };
  }

  #checkSums({ rows, cols, values }: SparseEntries): void {
    const { type, holds } = this.destination;
    const odd = values.findIndex((value) => !holds(value));
    if (odd < 0) return;
    const message =
      `${this.name}: the entries for row ${rows[odd] + 1}, column ${cols[odd] + 1} add up to ` +
      `${values[odd]}, which does not fit the type '${type}'. Use 'float64'.`;
    throw new OssatureError('INVALID_FILE', message);
  }

  #entry(text: string, banner: Banner, size: Size): void {
    if (this.#seen++ === size.lines) {
      this.#refuse(`there are more than the ${size.lines} entries that the size line announces`);
    }
    const words = text.split(/\s+/);
    const wanted = banner.format === 'array' ? 1 : banner.field === 'pattern' ? 2 : 3;
    if (words.length !== wanted) {
      const form = ['one value', 'a row and a column', 'a row, a column and a value'][wanted - 1];
      const kind = `${banner.format} ${banner.field}`;
      this.#refuse(`a line of a ${kind} matrix has ${form}, between spaces, not ${quote(text)}`);
    }
    if (banner.format === 'coordinate') {
      const row = this.#index(words[0], 'row', size.rows);
      const col = this.#index(words[1], 'column', size.cols);
      this.#add(row, col, wanted === 2 ? 1 : this.#value(words[2], banner), banner);
      return;
    }
    this.#add(this.#row, this.#col, this.#value(words[0], banner), banner);
    if (++this.#row === size.rows) {
      this.#col++;
      this.#row = firstRow(banner.symmetry, this.#col);
    }
  }

  #index(word: string, what: string, count: number): number {
    const index = DECIMAL.test(word) ? Number(word) : NaN;
    if (!Number.isInteger(index)) this.#refuse(`the ${what} ${quote(word)} is not a whole number`);
    if (index < 1 || index > count) {
      const hint = index === 0 ? '. Matrix Market counts from 1' : '';
      this.#refuse(`${what} ${quote(word)} is outside the matrix's 1 to ${count}${hint}`);
    }
    return index - 1;
  }

  #value(word: string, { field }: Banner): number {
    let value: number;
    if (DECIMAL.test(word)) {
      value = Number(word);
      // Fortran writes the exponent of a double with a D.
      if (Number.isNaN(value)) value = Number(word.replace(/d/i, 'e'));
      if (!Number.isFinite(value)) this.#refuse(`${quote(word)} is too large for a float64`);
    } else if (/^[+-]?(inf|infinity|nan)$/i.test(word)) {
      value = /nan/i.test(word) ? NaN : word[0] === '-' ? -Infinity : Infinity;
    } else {
      const hint = word.includes(',') ? '. Write decimals with a point, and no other marks' : '';
      return this.#refuse(`the value ${quote(word)} is not a number${hint}`);
    }
    if (field === 'integer' && !Number.isSafeInteger(value)) {
      const problem = Number.isInteger(value) ? 'is too large to keep exactly' : 'is no integer';
      this.#refuse(`${quote(word)} ${problem}. Change the banner's "integer" to "real"`);
    }
    return value;
  }

  #add(row: number, col: number, value: number, { symmetry }: Banner): void {
    if (value === 0) return;
    this.#keep(row, col, value);
    if (symmetry === 'general') return;
    if (row !== col) {
      this.#keep(col, row, symmetry === 'symmetric' ? value : -value);
      this.#mirrored.add(row, col, this.#line);
    } else if (symmetry === 'skew-symmetric') {
      this.#refuse(`the diagonal of a skew-symmetric matrix is 0, but here it has ${value}`);
    }
  }

  #keep(row: number, col: number, value: number): void {
    const { type, holds } = this.destination;
    if (!holds(value)) this.#refuse(`${value} does not fit the type '${type}'. Use 'float64'`);
    this.#list.add(row, col, value);
  }

  /** An element that is listed on both sides of the diagonal would silently count twice. */
  #refuseBothTriangles({ symmetry }: Banner): void {
    const { rows, cols, values: lines } = this.#mirrored.entries;
    const below = (k: number): boolean => rows[k] > cols[k];
    if (rows.every((_, k) => below(k) === below(0))) return;
    const high = rows.map((row, k) => Math.max(row, cols[k]));
    const low = rows.map((row, k) => Math.min(row, cols[k]));
    const order = orderBy(high, low);
    for (let at = 1; at < order.length; at++) {
      const [first, second] = [order[at - 1], order[at]];
      if (rows[first] !== cols[second] || cols[first] !== rows[second]) continue;
      this.#line = lines[second];
      this.#refuse(
        `this entry mirrors the one on line ${lines[first]}, but a ${symmetry} file lists only ` +
          `one of the two. Remove one triangle, or change the banner's "${symmetry}" to "general"`,
      );
    }
  }
}

export async function readMatrixMarket(
  source: MatrixMarketSource,
  destination: Destination,
): Promise<MatrixFile> {
  const parser = new Parser(nameOf(source), destination);
  await readLines(source, (text, line) => parser.take(text, line));
  return parser.finish();
}
