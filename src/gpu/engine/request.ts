// Reading what is passed to `write`, and giving the results the same form.
import { check, type Rule } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { cellsOf, formatShape, isList, isShape, toRows, toTensor } from '../compile/tensor.js';
import type { Shape, Tensor } from '../compile/tensor.js';

/** Numbers that a kernel reads as `this.uniforms.name`, and that may differ for each request. */
export type Uniforms = Readonly<Record<string, number | boolean>>;

/** One array: flat, or rows, or planes of rows. A lone number is an array of no dimensions. */
export type Data = number | ArrayLike<number> | readonly Data[];

/**
 * A request's arrays with their shape and uniforms. The result is a frame too: its `data` is flat,
 * and any other fields, such as a name, are carried along.
 *
 * @example
 * const { data, shape } = await stream.write({ data: pixels, shape: [640, 480], uniforms: { seed: 1 } });
 */
export interface Frame<D = Data> {
  data: D;
  /** `[width, height]` or `[width, height, depth]`, for a flat array. */
  shape?: Shape;
  uniforms?: Uniforms;
}

/** What a request takes: an array, a list of them for a body with several inputs, or a frame. */
export type Input = Data | Frame | undefined;

/** What a skeleton takes and gives, and what is nested in it. */
export interface Traits {
  readonly inputs: number;
  readonly outputs: number;
  /** The names of the uniforms of all its kernels. */
  readonly uniforms: ReadonlySet<string>;
  /** The name of a kernel in it that is written in WGSL, and so needs WebGPU. */
  readonly shader: string | undefined;
  readonly depth: number;
}

/** The skeleton that a request is for. */
export interface Recipient {
  readonly title: string;
  readonly traits: Traits;
}

export interface StreamRequest {
  readonly inputs: readonly Tensor[];
  readonly uniforms: Uniforms;
  /** Gives results the form that the inputs had. */
  formatResult(outputs: readonly Tensor[]): unknown;
}

export const aShape: Rule = {
  expected: '[width], [width, height] or [width, height, depth], in whole numbers',
  accepts: isShape,
};

export const someUniforms: Rule = {
  expected: 'an object of numbers and booleans',
  accepts: (value) =>
    typeof value === 'object' &&
    value !== null &&
    Object.values(value).every((field) => typeof field === 'number' || typeof field === 'boolean'),
};

/** The uniforms of result frames. They have been checked, and the next stream need not have them. */
const checkedUniforms = new WeakSet<Uniforms>();

const oneOrAll = (parts: readonly unknown[]): unknown => (parts.length === 1 ? parts[0] : parts);

/** The request may share memory with `input`. */
export function readRequest(body: Recipient, input: unknown, given?: Uniforms): StreamRequest {
  const isFrame = typeof input === 'object' && input !== null && !isList(input) && 'data' in input;
  // `data` may be a getter of the frame's class, as it is of an ImageData.
  const frame: Frame<unknown> = isFrame ? { ...input, data: input.data } : { data: input };
  const { shape } = frame;
  if (shape !== undefined) check('write: `shape`', shape, aShape);
  if (frame.uniforms !== undefined) check('write: `uniforms`', frame.uniforms, someUniforms);
  const uniforms = { ...frame.uniforms, ...given };
  const unchecked = frame.uniforms && checkedUniforms.has(frame.uniforms) ? given : uniforms;
  for (const name of Object.keys(unchecked ?? {})) {
    if (body.traits.uniforms.has(name)) continue;
    const known = [...body.traits.uniforms].join(', ') || 'none';
    const message = `write: no kernel in ${body.title} has a uniform \`${name}\`. It has: ${known}.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }

  const inputs = split(body, frame.data).map((data, at, all) => {
    const tensor = toTensor(data, all.length === 1 ? 'write: the input' : `write: input ${at + 1}`);
    if (shape === undefined) return tensor;
    if (cellsOf(shape) === tensor.data.length) return { ...tensor, shape: [...shape] };
    // The shape is the first input's. Another input of another size keeps its own.
    if (at > 0) return tensor;
    const message = `write: the shape ${formatShape(shape)} has ${cellsOf(shape)} elements, but the data has ${tensor.data.length}.`;
    throw new OssatureError('SHAPE_MISMATCH', message);
  });
  frame.data = undefined;
  if (frame.uniforms) checkedUniforms.add((frame.uniforms = { ...frame.uniforms }));
  const formatResult = (outputs: readonly Tensor[]): unknown =>
    isFrame
      ? { ...frame, data: oneOrAll(outputs.map(({ data }) => data)), shape: outputs[0].shape }
      : oneOrAll(outputs.map(toRows));
  return { inputs, uniforms, formatResult };
}

function split(body: Recipient, data: unknown): readonly unknown[] {
  const { inputs } = body.traits;
  if (inputs === 1) return [data];
  const list = data === undefined ? [] : Array.isArray(data) ? data : [data];
  if (list.length === inputs) return list;
  const remedy =
    inputs === 0 ? 'Pass nothing' : `Pass them as a list of ${inputs}, as in write([a, b])`;
  const message = `write: ${body.title} takes ${inputs} inputs, but got ${list.length}. ${remedy}.`;
  throw new OssatureError('SHAPE_MISMATCH', message);
}
