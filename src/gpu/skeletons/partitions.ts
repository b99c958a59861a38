// Cutting arrays along their last axis, and joining the results again.
import { OssatureError } from '../../serialize/errors.js';
import { TYPED_ARRAYS } from '../../data/element-types.js';
import { cellsOf, formatShape, type TensorLayout, type Tensor } from '../compile/tensor.js';

export interface Partition {
  /** Where it begins in the whole, with its halo. */
  readonly start: number;
  /** Its part of an input. A lone number goes whole to every partition. */
  slice(input: Tensor): Tensor;
  /** One of its results, without the halo. */
  trim(output: Tensor): Tensor;
}

export class Partitions {
  /** An empty array has one, so that its result has a type and a shape. */
  readonly count: number;
  private readonly length: number;

  constructor(
    inputs: readonly TensorLayout[],
    private readonly size: number,
    private readonly halo: number,
  ) {
    const lengths = inputs.flatMap(({ shape }) => shape.slice(-1));
    this.length = lengths[0] ?? 1;
    if (lengths.some((other) => other !== this.length)) {
      const shapes = inputs.map(({ shape }) => formatShape(shape)).join(' and ');
      const message = `MapReduce: inputs of shapes ${shapes} cannot be cut at the same places. Make an array that every partition needs whole a constant of the kernel.`;
      throw new OssatureError('SHAPE_MISMATCH', message);
    }
    this.count = Math.max(1, Math.ceil(this.length / size));
  }

  at(index: number): Partition {
    const { size, halo, length } = this;
    const [from, to] = [index * size, Math.min((index + 1) * size, length)];
    const [start, end] = [Math.max(0, from - halo), Math.min(to + halo, length)];
    return {
      start,
      slice: (input) => sliceLastAxis(input, start, end),
      trim: (output) => {
        if (halo === 0) return output;
        if ((output.shape.at(-1) ?? end - start) === end - start)
          return sliceLastAxis(output, from - start, to - start);
        const message = `MapReduce: with a \`halo\`, a result's last extent must be its input's, which is ${end - start}, but the body gave ${formatShape(output.shape)}.`;
        throw new OssatureError('SHAPE_MISMATCH', message);
      },
    };
  }
}

function sliceLastAxis(whole: Tensor, from: number, to: number): Tensor {
  if (whole.shape.length === 0) return whole;
  const inner = whole.shape.slice(0, -1);
  const data = whole.data.subarray(from * cellsOf(inner), to * cellsOf(inner));
  return { type: whole.type, shape: [...inner, to - from], data };
}

export function joinPartitions(parts: readonly Tensor[]): Tensor {
  const [{ type, shape }] = parts;
  if (parts.length === 1) return parts[0];
  const inner = shape.slice(0, -1);
  const data = new TYPED_ARRAYS[type](parts.reduce((cells, part) => cells + part.data.length, 0));
  let [filled, length] = [0, 0];
  for (const part of parts) {
    if (formatShape(part.shape.slice(0, -1)) !== formatShape(inner)) {
      const message = `MapReduce: results of shapes ${formatShape(shape)} and ${formatShape(part.shape)} cannot be joined. Only the last extent may differ between partitions.`;
      throw new OssatureError('SHAPE_MISMATCH', message);
    }
    data.set(part.data, filled);
    filled += part.data.length;
    length += part.shape.at(-1) ?? 1;
  }
  return { type, shape: [...inner, length], data };
}
