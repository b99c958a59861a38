// What is made of a result that does not fit where it goes.
import { inspect } from 'node:util';
import { OssatureError } from '../../serialize/errors.js';
import { primitiveOf, type ElementType } from '../element-types.js';

export const formatValue = (value: unknown): string =>
  inspect(value, { depth: 0, maxArrayLength: 5, maxStringLength: 40, breakLength: Infinity });

export function refuseAsync(result: unknown): void {
  if (!(result instanceof Promise)) return;
  result.catch(() => {});
  const message = 'the function returned a promise. A data-parallel function cannot be async.';
  throw new OssatureError('INVALID_ARGUMENT', message);
}

/** What a named reduction is given by `mapReduce`. It would join strings and pass over `undefined`. */
export function asNumber(result: unknown): number {
  refuseAsync(result);
  if (typeof result === 'boolean') return Number(result);
  const message = `the function returned ${formatValue(result)}. Return a number or a bigint, or use mapFold.`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}

/** A typed array would store most such values as NaN or 0, in silence. */
export function convert(result: unknown, type: ElementType): unknown {
  refuseAsync(result);
  const primitive = primitiveOf(type);
  if (typeof result === 'boolean') return primitive === 'number' ? Number(result) : BigInt(result);
  const message =
    `the function returned ${formatValue(result)}, and the type '${type}' holds only ${primitive}s. ` +
    `Return a ${primitive}, or give { type: 'object' }.`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}
