// Converts or refuses what a user's function returns, where that does not fit the element type.
import { describe } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { primitiveOf, type ElementType } from '../element-types.js';

/** Gives `result`, unless it is a promise. */
export function refuseAsync(result: unknown): unknown {
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  const message = 'the function returned a promise. A data-parallel function cannot be async.';
  throw new OssatureError('INVALID_ARGUMENT', message);
}

/** For `mapReduce`, whose named reductions would join strings and ignore `undefined`. */
export function asNumber(result: unknown): number {
  refuseAsync(result);
  if (typeof result === 'boolean') return Number(result);
  const message = `the function returned ${describe(result)}. Return a number or a bigint, or use mapFold.`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}

/** For a result of the wrong type, which a typed array would silently store as NaN or 0. */
export function convert(result: unknown, type: ElementType): unknown {
  refuseAsync(result);
  const primitive = primitiveOf(type);
  if (typeof result === 'boolean') return primitive === 'number' ? Number(result) : BigInt(result);
  const message =
    `the function returned ${describe(result)}, and the type '${type}' holds only ${primitive}s. ` +
    `Return a ${primitive}, or give { type: 'object' }.`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}
