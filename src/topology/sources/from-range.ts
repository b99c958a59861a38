import { check, type Rule } from '../../runtime/options.js';
import { invalidArgument } from '../../serialize/errors.js';
import { RangeItems, type RangeDescription } from './range-reader.js';
import { SPLITTABLE, type Piece, type PieceStream, type Splittable } from './splittable.js';

/** A piece of a range that has no end has this many numbers. */
const ENDLESS_PIECE = 2 ** 32;
/** A batch's positions must fit in a mark. */
const MAX_POSITIONS = 2 ** 30;

const aFiniteNumber: Rule = { expected: 'a finite number', accepts: Number.isFinite };
const anEnd: Rule = {
  expected: 'a number, which may be infinite',
  accepts: (value) => typeof value === 'number' && !Number.isNaN(value),
};
const aStep: Rule = {
  expected: 'a finite number other than 0',
  accepts: (value) => Number.isFinite(value) && value !== 0,
};

/** How many of `start + i * step` come before `end`. */
function countOf(start: number, end: number, step: number): number {
  const isBefore = (i: number): boolean =>
    step > 0 ? start + i * step < end : start + i * step > end;
  if (!isBefore(0)) return 0;
  if (!Number.isFinite(end)) return Infinity;
  const largest = Math.max(Math.abs(start), Math.abs(end));
  const isExact = Number.isInteger(start) && Number.isInteger(step) && largest <= 2 ** 53;
  let count = Math.ceil((end - start) / step);
  if ((!isExact && largest + Math.abs(step) / 2 === largest) || Math.abs(end - start) >= 2 ** 53) {
    throw invalidArgument(
      `fromRange: numbers from ${start} to ${end} are too large to count exactly in steps of ${step}. Count from 0, and make a BigInt in the first stage.`,
    );
  }
  // The division may have rounded either way.
  while (isBefore(count)) count++;
  while (!isBefore(count - 1)) count--;
  return count;
}

function pieceOf(description: RangeDescription): Piece {
  const { reader, start, step, first, length } = description;
  return {
    length,
    positionsPerItem: 1,
    bytes: 0,
    slice: (from, to) => pieceOf({ reader, start, step, first: first + from, length: to - from }),
    describe: () => ({ description, transfer: [] }),
    read: () => new RangeItems(description),
    release() {},
  };
}

function streamOf(start: number, step: number, count: number): PieceStream {
  const reader = 'topology/sources/range-reader#readRange';
  let first = 0;
  return {
    next() {
      if (first >= count) return undefined;
      const length = count === Infinity ? ENDLESS_PIECE : count;
      first += length;
      return pieceOf({ reader, start, step, first: first - length, length });
    },
    close() {},
  };
}

/**
 * The numbers `start`, `start + step`, `start + 2 * step` and so on, up to `end`, which is excluded.
 * In front of stateless stages, each thread makes its own numbers. It can be read any number of times.
 *
 * @param start The first number.
 * @param end Where the numbers stop. It may be infinite.
 * @param step The distance between two numbers, which is negative to count down.
 * @throws `INVALID_ARGUMENT` for a bad argument, or numbers too large to count exactly.
 * @example
 * await new Farm(new Atomic((x: number) => x * x)).run(fromRange(1, 4)).toArray(); // [1, 4, 9]
 */
export function fromRange(start: number, end: number, step: number = 1): Iterable<number> {
  check('fromRange: `start`', start, aFiniteNumber);
  check('fromRange: `end`', end, anEnd);
  check('fromRange: `step`', step, aStep);
  const count = countOf(start, end, step);
  const splittable: Splittable = {
    isDense: true,
    maxPositions: MAX_POSITIONS,
    total: count === Infinity ? undefined : count,
    onError: 'fail',
    open: () => streamOf(start, step, count),
  };
  const range = {
    [SPLITTABLE]: splittable,
    *[Symbol.iterator](): Generator<number> {
      for (let i = 0; i < count; i++) yield start + i * step;
    },
  };
  return range;
}
