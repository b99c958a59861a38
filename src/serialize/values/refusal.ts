// The error for a value that cannot be sent, with the path to it.
import { inspect } from 'node:util';
import { OssatureError } from '../errors.js';

/** Why a value cannot be sent. Thrown where the path to the value is not known, so not an Error. */
export class Refusal {
  constructor(
    /** Completes a sentence that begins with the path, and says what to do. */
    readonly reason: string,
    readonly options?: { cause: unknown },
  ) {}
}

/** A path keeps this many steps at each end. */
const STEPS_SHOWN = 12;

/** The error for a value at the end of `steps`, given what encoding it threw. */
export function refuse(steps: readonly string[], thrown: unknown): OssatureError {
  const skipped = steps.length - 2 * STEPS_SHOWN;
  const shown = skipped > 1 ? steps.toSpliced(STEPS_SHOWN, skipped, `…(${skipped} more)…`) : steps;
  const path = `item${shown.join('')}`;
  const { reason, options } =
    thrown instanceof Refusal
      ? thrown
      : new Refusal(`reading it threw ${describe(thrown)}. Send plain data in its place.`, {
          cause: thrown,
        });
  const error = new OssatureError('NOT_SERIALIZABLE', `${path} cannot be sent: ${reason}`, options);
  return Object.assign(error, { path });
}

/** The step of a path that goes to a property. */
export function stepTo(key: string | number): string {
  if (typeof key === 'number' || /^(0|[1-9]\d*)$/.test(key)) return `[${key}]`;
  return /^[\p{IDS}_$][\p{IDC}$]*$/u.test(key) ? `.${key}` : `[${describe(key)}]`;
}

/** One short line about any value. Never throws. */
export function describe(value: unknown): string {
  try {
    if (value instanceof Error) return `${value.name}: ${value.message}`;
    return inspect(value, { depth: 1, breakLength: Infinity, maxStringLength: 60 });
  } catch {
    return 'a value that cannot be shown';
  }
}
