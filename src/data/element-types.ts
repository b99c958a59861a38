// The types that elements can have, and the arrays that hold them.
export const TYPED_ARRAYS = {
  float64: Float64Array,
  float32: Float32Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int8: Int8Array,
  uint8: Uint8Array,
  uint8clamped: Uint8ClampedArray,
  bigint64: BigInt64Array,
  biguint64: BigUint64Array,
} as const;

/** What a structure holds: a typed array's type, such as `'int32'`, or `'object'` for any value. */
export type ElementType = keyof typeof TYPED_ARRAYS | 'object';

export const ELEMENT_TYPES = [...Object.keys(TYPED_ARRAYS), 'object'] as readonly ElementType[];

/** A typed array, or for objects an ordinary one. */
export interface Values {
  readonly length: number;
  [index: number]: unknown;
  slice(from?: number, to?: number): Values;
  fill(value: never, from?: number, to?: number): unknown;
}

/** An array in ordinary memory. */
export function createValues(type: ElementType, length: number): Values {
  return type === 'object' ? new Array<unknown>(length) : new TYPED_ARRAYS[type](length);
}

/** The type of a typed array, and `'object'` for any other list. */
export function typeOfValues(values: unknown): ElementType {
  const types = Object.keys(TYPED_ARRAYS) as (keyof typeof TYPED_ARRAYS)[];
  return types.find((type) => values instanceof TYPED_ARRAYS[type]) ?? 'object';
}

/** What `typeof` gives for an element of a numeric type. */
export function primitiveOf(type: ElementType): 'number' | 'bigint' {
  return type.startsWith('big') ? 'bigint' : 'number';
}

/** The values as a `Float64Array` if all are numbers, since that crosses threads in one copy. */
export function compact(values: unknown[]): Float64Array | unknown[] {
  for (let i = 0; i < values.length; i++) if (typeof values[i] !== 'number') return values;
  return new Float64Array(values as number[]);
}

/** What stands for an element that was not given. */
export function zeroOf(type: ElementType): unknown {
  return type === 'object' ? undefined : primitiveOf(type) === 'bigint' ? 0n : 0;
}

/** Copies a run of elements between arrays of any kinds. */
export function copyRun(
  from: ArrayLike<unknown>,
  at: number,
  to: Values,
  toAt: number,
  count: number,
): void {
  if (count > 8 && ArrayBuffer.isView(from) && ArrayBuffer.isView(to)) {
    (to as unknown as Float64Array).set(
      (from as unknown as Float64Array).subarray(at, at + count),
      toAt,
    );
  } else {
    for (let i = 0; i < count; i++) to[toAt + i] = from[at + i];
  }
}
