// What both kinds of kernel work out from a request before they are dispatched.
import { check } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import type { OutputShape } from './options.js';
import { aShape, type Uniforms } from '../engine/request.js';
import type { TensorLayout, Shape } from '../compile/tensor.js';

/** Undefined where the kernel has no rule of its own. */
export function shapeFromRule(
  rule: OutputShape | undefined,
  kernel: string,
  inputs: readonly TensorLayout[],
): Shape | undefined {
  if (typeof rule !== 'function') return rule && [...rule];
  const shape = rule(...inputs.map((input) => [...input.shape]));
  check(`Kernel "${kernel}": the shape that its function returns`, shape, aShape);
  return [...shape];
}

export function uniformOf(
  kernel: string,
  name: string,
  request: Uniforms,
  defaults: Uniforms,
): number {
  for (const values of [request, defaults])
    if (Object.hasOwn(values, name)) return Number(values[name]);
  const message = `Kernel "${kernel}" reads the uniform \`${name}\`, which has no value. Pass it to write in \`uniforms\`, or give the kernel a default there.`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}

export function shapeMismatch(kernel: string, reason: string): OssatureError {
  const message = `Kernel "${kernel}" does not fit its input: ${reason}.`;
  return new OssatureError('SHAPE_MISMATCH', message);
}
