import type { Codec } from '../contract.js';

/** A copy that later writes do not reach, or the value itself if it cannot be copied. Whoever must send it refuses it then. */
export function snapshotOrSame(codec: Codec, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  try {
    return codec.snapshot(value);
  } catch {
    return value;
  }
}
