// A batch's outputs, with the item that each came from.
import type { OssatureError } from '../../serialize/errors.js';
import { Fault, type ItemFailure } from './fault.js';

export interface OutputList {
  readonly values: unknown[];
  /** Each value's item, counted from the first that the list covers. Undefined if that is the value's own position. */
  readonly origins: ArrayLike<number> | undefined;
}

export function originOf({ origins }: OutputList, at: number): number {
  return origins ? origins[at] : at;
}

/** Turns the outputs that a codec has refused into faults at `step`. Unless that `drops`, the list ends at the first. */
export function withoutRefused(
  list: OutputList,
  refused: ReadonlyMap<number, OssatureError>,
  step: number,
  drops: boolean,
): OutputList & { failures: ItemFailure[] } {
  const values: unknown[] = [];
  const origins: number[] = [];
  const failures: ItemFailure[] = [];
  for (let at = 0; at < list.values.length && (drops || failures.length === 0); at++) {
    const position = originOf(list, at);
    const error = refused.get(at);
    if (error) failures.push({ position, step, fault: Fault.wrap(error) });
    else origins[values.push(list.values[at]) - 1] = position;
  }
  return { values, origins, failures };
}
