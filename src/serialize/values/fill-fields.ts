// Gives a decoded object its fields.

/** Stands for a part of a thrown value that was left out. */
export const OMITTED = Symbol('omitted');

// V8 turns an object into a slow dictionary after about a dozen assignments with computed keys,
// but only after 128 definitions.
const FEW_FIELDS = 12;
export const MAX_FAST_FIELDS = 128;

/** Gives an object own fields, with the values from `start` on. No setter runs. */
export function fillFields(
  shell: object,
  keys: readonly string[],
  enumerable: number,
  values: readonly unknown[],
  start: number,
): void {
  const assign = keys.length <= FEW_FIELDS || keys.length > MAX_FAST_FIELDS;
  for (let i = 0; i < keys.length; i++) {
    const key = keys[i];
    const value = values[start + i];
    if (value === OMITTED) continue;
    if (assign && i < enumerable && !(key in shell)) {
      (shell as Record<string, unknown>)[key] = value;
    } else {
      const field = { value, enumerable: i < enumerable, writable: true, configurable: true };
      Object.defineProperty(shell, key, field);
    }
  }
}
