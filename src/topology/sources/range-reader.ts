// Makes the numbers of a piece of a range.
import type { PieceDescription, PieceItems } from './splittable.js';

/** The numbers `start + i * step`, for `length` values of `i` from `first`. */
export interface RangeDescription extends PieceDescription {
  readonly start: number;
  readonly step: number;
  readonly first: number;
  readonly length: number;
}

export class RangeItems implements PieceItems {
  readonly length: number;

  constructor(private readonly range: RangeDescription) {
    this.length = range.length;
  }

  at(ordinal: number): number {
    const { start, step, first } = this.range;
    return start + (first + ordinal) * step;
  }

  positionOf(ordinal: number): number {
    return ordinal;
  }
}

export function readRange(description: RangeDescription): PieceItems {
  return new RangeItems(description);
}
