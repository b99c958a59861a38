// What a suite is. Each file in bench/suites has one as its default export.

/** Every contender gets this many threads. */
export const THREADS = 2;

export interface Settings {
  /** How many timed rounds to take the median of, if not the case's own number. */
  rounds: number | undefined;
  /** Multiplies the size of the workload. Targets apply only at 1. */
  scale: number;
}

/** One contender's figure: the median, and the range of its rounds. */
export interface Figure {
  name: string;
  unit: string;
  median: number;
  min: number;
  max: number;
  /** The median processor time of the caller's thread, in the same unit, where it was measured. */
  callerTime?: number;
}

export interface Target {
  relation: '>=' | '>' | '<=' | '<';
  value: number;
}

/** A quantity derived from the figures. */
export interface Row {
  name: string;
  measured: number;
  /** Percent, or a ratio. */
  unit: '%' | 'x';
  target?: Target;
}

export interface Outcome {
  workload: string;
  figures: Figure[];
  rows: Row[];
  note?: string;
}

/** Cases by name. Each runs in a process of its own, and throws if any result is wrong. */
export type Suite = Record<string, (settings: Settings) => Promise<Outcome>>;

export function meets(measured: number, { relation, value }: Target): boolean {
  if (measured === value) return relation.endsWith('=');
  return relation.startsWith('>') ? measured > value : measured < value;
}
