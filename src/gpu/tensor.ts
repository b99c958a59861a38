// Arrays as a device holds them: flat, with x varying fastest.
import { types } from 'node:util';
import { describe } from '../runtime/options.js';
import { OssatureError } from '../serialize/errors.js';

/** An array's extents, as gpu.js writes them: `[width]`, `[width, height]` or `[width, height, depth]`. */
export type Shape = readonly number[];

export const ARRAYS = {
  float32: Float32Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int8: Int8Array,
  uint8: Uint8Array,
};

/** The types of element that a device stores. */
export type ElementType = keyof typeof ARRAYS;
/** The types that a function's kernel can write. */
export type WordType = 'float32' | 'int32' | 'uint32';
/** A typed array of one of the element types. */
export type Elements =
  Float32Array | Int32Array | Uint32Array | Int16Array | Uint16Array | Int8Array | Uint8Array;

export const BYTES = Object.fromEntries(
  Object.entries(ARRAYS).map(([type, { BYTES_PER_ELEMENT }]) => [type, BYTES_PER_ELEMENT]),
) as Record<ElementType, number>;

export interface Layout {
  readonly type: ElementType;
  /** Empty for a lone number. */
  readonly shape: Shape;
}

export interface Tensor extends Layout {
  readonly data: Elements;
}

export const cellsOf = (shape: Shape): number => shape.reduce((cells, extent) => cells * extent, 1);
export const bytesOf = ({ type, shape }: Layout): number => BYTES[type] * cellsOf(shape);
export const formatShape = (shape: Shape): string => `[${shape.join(', ')}]`;

export function isShape(value: unknown): value is Shape {
  const isExtent = (extent: number): boolean => Number.isSafeInteger(extent) && extent >= 0;
  return Array.isArray(value) && value.length >= 1 && value.length <= 3 && value.every(isExtent);
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || types.isTypedArray(value);
}

function typeOf(value: unknown): ElementType | undefined {
  if (!types.isTypedArray(value)) return undefined;
  const type = value[Symbol.toStringTag].replace(/(Clamped)?Array$/, '').toLowerCase();
  return type in ARRAYS ? (type as ElementType) : undefined;
}

/** Takes a number, a typed array, or arrays nested up to three deep. `what` names it in errors. */
export function toTensor(value: unknown, what: string, { copy }: { copy: boolean }): Tensor {
  if (typeof value === 'number')
    return { type: 'float32', shape: [], data: Float32Array.of(value) };
  const own = typeOf(value);
  if (own) {
    const data = value as Elements;
    return { type: own, shape: [data.length], data: copy ? new ARRAYS[own](data) : data };
  }
  const refuse = (path: string, found: unknown, expected: string): never => {
    const message = `${what}${path} must be ${expected}, but is ${describe(found)}.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  };
  if (!isList(value))
    refuse('', value, 'a typed array, an array of numbers or of rows, or a number');

  const shape: number[] = [];
  let type: ElementType | undefined;
  for (let first = value; isList(first) && shape.length < 3; first = first[0]) {
    shape.unshift(first.length);
    type = typeOf(first);
  }
  const data = new ARRAYS[type ?? 'float32'](cellsOf(shape));
  let filled = 0;
  const fill = (part: unknown, axis: number, path: string): void => {
    if (!isList(part)) return refuse(path, part, 'an array');
    if (part.length !== shape[axis]) {
      const message = `${what}${path} has ${part.length} elements, where the first has ${shape[axis]}. Make all rows the same length.`;
      throw new OssatureError('SHAPE_MISMATCH', message);
    }
    if (axis > 0) {
      for (let at = 0; at < part.length; at++) fill(part[at], axis - 1, `${path}[${at}]`);
      return;
    }
    if (type && typeOf(part) !== type) refuse(path, part, `of ${type}, as the first row is`);
    for (let at = 0; !type && at < part.length; at++) {
      const kind = typeof part[at];
      if (kind !== 'number' && kind !== 'boolean') refuse(`${path}[${at}]`, part[at], 'a number');
    }
    data.set(part as ArrayLike<number>, filled);
    filled += part.length;
  };
  fill(value, shape.length - 1, '');
  return { type: type ?? 'float32', shape, data };
}

/** A flat array as it is, and any other as rows that share its memory. */
export function toRows({ data, shape }: Pick<Tensor, 'data' | 'shape'>): unknown {
  if (shape.length <= 1) return data;
  const inner = shape.slice(0, -1);
  const size = cellsOf(inner);
  return Array.from({ length: shape.at(-1)! }, (_, at) =>
    toRows({ data: data.subarray(at * size, (at + 1) * size), shape: inner }),
  );
}
