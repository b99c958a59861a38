// The two lines that say what a Matrix Market file holds: the banner and the size.
import type { MatrixMarketOptions } from '../../sparse-types.js';

/** The largest number of rows, of columns and of stored elements: indexes are 32-bit integers. */
const MAX_SIZE = 2 ** 31 - 1;

export type Banner = Required<Omit<MatrixMarketOptions, 'comment'>>;

export interface Size {
  readonly rows: number;
  readonly cols: number;
  /** How many lines of data follow. */
  readonly lines: number;
}

/** Ends the reading, with what is wrong in the current line. */
export type Refuse = (problem: string, code?: 'SIZE_LIMIT') => never;

const EXAMPLE = '"%%MatrixMarket matrix coordinate real general"';

/** What other programs write for the standard's words. A real Hermitian matrix is symmetric. */
const SYNONYMS = new Map([
  ['double', 'real'],
  ['unsigned-integer', 'integer'],
  ['hermitian', 'symmetric'],
  ['skew', 'skew-symmetric'],
]);

/** The start of some text of the file, in quotes, with invisible characters escaped. */
export function quote(text: string): string {
  const shown = (text.length > 60 ? `${text.slice(0, 60)}…` : text).replace(
    /(?!\t)[\p{C}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`,
  );
  return `"${shown}"`;
}

/** The first row that a file lists of a column: with a symmetry, only the lower triangle is there. */
export function firstRow(symmetry: Banner['symmetry'], col: number): number {
  return symmetry === 'general' ? 0 : symmetry === 'symmetric' ? col : col + 1;
}

/** Gives undefined for a comment, which may come before the banner. */
export function parseBanner(text: string, refuse: Refuse): Banner | undefined {
  if (text[0] !== '%') {
    refuse(
      `${quote(text)} is not a Matrix Market banner. Start the file with one, like ${EXAMPLE}`,
    );
  }
  if (!/^%+\s*matrixmarket(\s|$)/i.test(text)) return undefined;
  const words = text
    .toLowerCase()
    .replace(/^%+\s*/, '')
    .split(/\s+/)
    .slice(1);
  if (words.length !== 4) {
    refuse(
      `the banner needs four words after %%MatrixMarket, as in ${EXAMPLE}, but has ${quote(words.join(' '))}`,
    );
  }
  if (words[2] === 'complex') {
    refuse(
      'the matrix is complex, and only real, integer and pattern matrices can be read. ' +
        'Save its real and imaginary parts as two files',
    );
  }
  const choose = <T extends string>(at: number, what: string, choices: readonly T[]): T =>
    choices.find((choice) => choice === (SYNONYMS.get(words[at]) ?? words[at])) ??
    refuse(`the banner's ${what} is ${quote(words[at])}, but must be ${choices.join(' or ')}`);
  choose(0, 'object', ['matrix']);
  const format = choose(1, 'format', ['coordinate', 'array']);
  const field = choose(2, 'field', ['real', 'integer', 'pattern']);
  const symmetry = choose(3, 'symmetry', ['general', 'symmetric', 'skew-symmetric']);
  if (format === 'array' && field === 'pattern') {
    refuse('a pattern has no values to list as an array. Use the coordinate format');
  }
  return { format, field, symmetry };
}

export function parseSize(text: string, { format, symmetry }: Banner, refuse: Refuse): Size {
  const words = text.split(/\s+/);
  const names = format === 'array' ? ['rows', 'columns'] : ['rows', 'columns', 'entries'];
  if (words.length !== names.length || !words.every((word) => /^\+?\d+$/.test(word))) {
    const wanted = `${names.length} whole numbers (${names.join(', ')})`;
    refuse(`the size line of the ${format} format has ${wanted}, but this is ${quote(text)}`);
  }
  const [rows, cols, claimed] = words.map(Number);
  if (symmetry !== 'general' && rows !== cols) {
    refuse(`a ${symmetry} matrix is square, but this one is ${rows} × ${cols}`);
  }
  const triangle = (rows * (symmetry === 'symmetric' ? rows + 1 : rows - 1)) / 2;
  const lines = claimed ?? (symmetry === 'general' ? rows * cols : triangle);
  if (Math.max(rows, cols, lines) > MAX_SIZE) {
    const limit = `at most ${MAX_SIZE} rows, columns and entries`;
    refuse(`the size ${quote(text)} is too large: a matrix has ${limit}`, 'SIZE_LIMIT');
  }
  return { rows, cols, lines };
}
