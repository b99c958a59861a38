// Writes a Matrix Market file that reads back as the same matrix, or refuses before it writes.
import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { realpath, rename, rm, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { OssatureError } from '../../../serialize/errors.js';
import { alignEntries, transposeEntries } from '../entry-lists.js';
import { firstRow, type Banner } from './header.js';
import type { MatrixFile } from './parser.js';
import { fileError, nameOf } from './read-lines.js';

const CHUNK_LENGTH = 2 ** 16;
const MAX_ARRAY_VALUES = 2 ** 31 - 1;

function refuse(problem: string): never {
  throw new OssatureError('INVALID_ARGUMENT', `toMatrixMarket: ${problem}.`);
}

function checkBanner(matrix: MatrixFile, { format, field, symmetry }: Banner): void {
  const { rows, cols, entries } = matrix;
  if (format === 'array' && field === 'pattern') {
    refuse("a pattern has no values to list as an array. Use the format 'coordinate'");
  }
  if (format === 'array' && rows * cols > MAX_ARRAY_VALUES) {
    const message = `toMatrixMarket: ${rows} × ${cols} values are too many for an array. Use the format 'coordinate'.`;
    throw new OssatureError('SIZE_LIMIT', message);
  }
  const odd = field === 'integer' ? entries.values.findIndex((x) => !Number.isSafeInteger(x)) : -1;
  if (odd >= 0) {
    const element = `(${entries.rows[odd]}, ${entries.cols[odd]}) is ${entries.values[odd]}`;
    refuse(`element ${element}, which is no exact integer. Use the field 'real'`);
  }
  if (symmetry === 'general') return;
  const advice = "Use the symmetry 'general'";
  if (rows !== cols) refuse(`a ${rows} × ${cols} matrix is not ${symmetry}. ${advice}`);
  const pairs = alignEntries(entries, transposeEntries(entries), () => 0);
  const sign = symmetry === 'symmetric' ? 1 : -1;
  pairs.values.forEach((value, k) => {
    const [i, j, mirror] = [pairs.rows[k], pairs.cols[k], pairs.others[k]];
    if (Object.is(value, sign * mirror)) return;
    if (field === 'pattern' && sign === 1 && value !== 0 && mirror !== 0) return;
    const elements = `(${i}, ${j}) is ${value} and (${j}, ${i}) is ${mirror}`;
    refuse(`the matrix is not ${symmetry}: ${elements}. ${advice}`);
  });
}

function formatNumber(value: number): string {
  if (Number.isFinite(value)) return String(value);
  return Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf';
}

function* linesOf(matrix: MatrixFile, banner: Banner, comment: string): Iterable<string> {
  const { format, field, symmetry } = banner;
  yield `%%MatrixMarket matrix ${format} ${field} ${symmetry}`;
  if (comment !== '') for (const line of comment.split(/\r\n|[\r\n]/)) yield `% ${line}`;
  // Column by column, as an array must be and as the public collections are.
  const { rows: cols, cols: rows, values } = transposeEntries(matrix.entries);
  if (format === 'coordinate') {
    const count = rows.reduce((sum, row, k) => sum + Number(row >= firstRow(symmetry, cols[k])), 0);
    yield `${matrix.rows} ${matrix.cols} ${count}`;
    for (let k = 0; k < values.length; k++) {
      if (rows[k] < firstRow(symmetry, cols[k])) continue;
      const position = `${rows[k] + 1} ${cols[k] + 1}`;
      yield field === 'pattern' ? position : `${position} ${formatNumber(values[k])}`;
    }
    return;
  }
  yield `${matrix.rows} ${matrix.cols}`;
  for (let col = 0, k = 0; col < matrix.cols; col++) {
    while (cols[k] === col && rows[k] < firstRow(symmetry, col)) k++;
    for (let row = firstRow(symmetry, col); row < matrix.rows; row++) {
      yield cols[k] === col && rows[k] === row ? formatNumber(values[k++]) : '0';
    }
  }
}

function* chunksOf(lines: Iterable<string>): Iterable<string> {
  let chunk = '';
  for (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
  }
  yield chunk;
}

export async function writeMatrixMarket(
  path: string | URL,
  matrix: MatrixFile,
  banner: Banner,
  comment: string,
): Promise<void> {
  checkBanner(matrix, banner);
  const name = nameOf(path);
  const write = (to: string, mode: number | undefined): Promise<void> => {
    const chunks = chunksOf(linesOf(matrix, banner, comment));
    const file = createWriteStream(to, { mode });
    return /\.gz$/i.test(name) ? pipeline(chunks, createGzip(), file) : pipeline(chunks, file);
  };
  try {
    const old = await stat(path).catch(() => undefined);
    if (old && !old.isFile()) return await write(name, undefined);
    // Written beside its place and then renamed, so that a failure leaves an older file whole.
    const target = old ? await realpath(path) : name;
    const draft = `${target}.${randomUUID().slice(0, 8)}.tmp`;
    try {
      await write(draft, old?.mode);
      await rename(draft, target);
    } finally {
      await rm(draft, { force: true });
    }
  } catch (cause) {
    throw fileError('write', name, cause);
  }
}
