// `fromMatrixMarket` and `toMatrixMarket`: checks their arguments, and calls the parser or the writer.
import { check, checkOptions, oneOf, type Rule } from '../../../runtime/options.js';
import type { MatrixMarketOptions, SparseMatrixOptions } from '../../sparse-types.js';
import { readMatrixMarket } from '../matrix-market/parser.js';
import type { MatrixMarketSource } from '../matrix-market/read-lines.js';
import { writeMatrixMarket } from '../matrix-market/writer.js';
import { SparseState } from '../sparse-state.js';
import { optionRules } from './create.js';
import { entries, zeros } from './read.js';

const aPath: Rule = {
  expected: 'a path or a file URL',
  accepts: (v) =>
    (typeof v === 'string' && v !== '') || (v instanceof URL && v.protocol === 'file:'),
};
const aSource: Rule = {
  expected: 'a path, a file URL, bytes or a stream',
  accepts: (v) => aPath.accepts(v) || v instanceof Uint8Array || Symbol.asyncIterator in Object(v),
};

export async function read(
  source: MatrixMarketSource,
  options: SparseMatrixOptions,
): Promise<SparseState> {
  check('fromMatrixMarket: the source', source, aSource);
  checkOptions('fromMatrixMarket', options, optionRules);
  const { type = 'float64' } = options;
  const cell = zeros(type, 1);
  const holds = (value: number): boolean => {
    cell[0] = value;
    // A float32 is expected to round, but not to overflow.
    return type.startsWith('float')
      ? Number.isFinite(cell[0]) === Number.isFinite(value)
      : cell[0] === value;
  };
  const file = await readMatrixMarket(source, { type, holds });
  return new SparseState(file.rows, file.cols, options).load(file.entries);
}

export async function write(
  matrix: SparseState,
  path: string | URL,
  options: MatrixMarketOptions,
): Promise<void> {
  check('toMatrixMarket: the path', path, aPath);
  checkOptions('toMatrixMarket', options, {
    format: oneOf('coordinate', 'array'),
    field: oneOf('real', 'integer', 'pattern'),
    symmetry: oneOf('general', 'symmetric', 'skew-symmetric'),
    comment: { expected: 'a string', accepts: (v) => typeof v === 'string' },
  });
  const { format = 'coordinate', symmetry = 'general', comment = '' } = options;
  const { field = matrix.type.startsWith('float') ? 'real' : 'integer' } = options;
  const { rows, cols } = matrix.grid;
  const file = { rows, cols, entries: await entries(matrix, 'toMatrixMarket') };
  await writeMatrixMarket(path, file, { format, field, symmetry }, comment);
}
