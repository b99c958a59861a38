// Arrays as a device holds them: flat, with x varying fastest.
import { types } from 'node:util';
import { describe } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { TYPED_ARRAYS } from '../../data/element-types.js';

/** An array's extents: `[width]`, `[width, height]` or `[width, height, depth]`. */
export type Shape = readonly number[];

/** The types of element that a device stores. */
export type CellType = 'float32' | 'int32' | 'uint32' | 'int16' | 'uint16' | 'int8' | 'uint8';
/** The types that a function's kernel can write. */
export type WordType = 'float32' | 'int32' | 'uint32';
/** A typed array of one of the cell types. */
export type TensorData = (typeof TYPED_ARRAYS)[CellType]['prototype'];

export const BYTES: Record<CellType, number> = {
  float32: 4,
  int32: 4,
  uint32: 4,
  int16: 2,
  uint16: 2,
  int8: 1,
  uint8: 1,
};

export interface TensorLayout {
  readonly type: CellType;
  /** Empty for a lone number. */
  readonly shape: Shape;
}

export interface Tensor extends TensorLayout {
  readonly data: TensorData;
  /** Its memory is the caller's, who may change it. */
  readonly isBorrowed?: boolean;
}

export const cellsOf = (shape: Shape): number => shape.reduce((cells, extent) => cells * extent, 1);
export const bytesOf = ({ type, shape }: TensorLayout): number => BYTES[type] * cellsOf(shape);
export const formatShape = (shape: Shape): string => `[${shape.join(', ')}]`;

/** Numbers as a device gets them, in 32 bits each: floats where the type is `'f'`, and else integers. */
export function packWords(values: readonly (readonly [type: string, value: number])[]): Int32Array {
  const words = new Int32Array(values.length);
  const floats = new Float32Array(words.buffer);
  values.forEach(([type, value], at) => ((type === 'f' ? floats : words)[at] = value));
  return words;
}

export function isShape(value: unknown): value is Shape {
  const isExtent = (extent: number): boolean => Number.isSafeInteger(extent) && extent >= 0;
  return Array.isArray(value) && value.length >= 1 && value.length <= 3 && value.every(isExtent);
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || types.isTypedArray(value);
}

const TYPES_BY_CLASS = new Map<string, CellType>([
  ...(Object.keys(BYTES) as CellType[]).map((type) => [TYPED_ARRAYS[type].name, type] as const),
  ['Uint8ClampedArray', 'uint8'],
]);

function typeOf(value: unknown): CellType | undefined {
  return types.isTypedArray(value) ? TYPES_BY_CLASS.get(value[Symbol.toStringTag]) : undefined;
}

/** Takes a number, a typed array, or arrays nested up to three deep. `what` names it in errors. */
export function toTensor(value: unknown, what: string): Tensor {
  if (typeof value === 'number')
    return { type: 'float32', shape: [], data: Float32Array.of(value) };
  const own = typeOf(value);
  if (own) {
    const data = value as TensorData;
    return { type: own, shape: [data.length], data, isBorrowed: true };
  }
  const refuse = (path: string, found: unknown, expected: string): never => {
    const message = `${what}${path} must be ${expected}, but is ${describe(found)}.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  };
  if (!isList(value))
    refuse('', value, 'a typed array, an array of numbers or of rows, or a number');

  const shape: number[] = [];
  let type: CellType | undefined;
  for (let first = value; isList(first) && shape.length < 3; first = first[0]) {
    shape.unshift(first.length);
    type = typeOf(first);
  }
  const data = new TYPED_ARRAYS[type ?? 'float32'](cellsOf(shape));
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

export function copyIfBorrowed(tensor: Tensor): Tensor {
  const { type, shape, data, isBorrowed } = tensor;
  return isBorrowed ? { type, shape, data: new TYPED_ARRAYS[type](data) } : tensor;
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
