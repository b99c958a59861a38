// What arrays and matrices need of a device. src/gpu/data implements it, and is loaded on first use.
import { describe, oneOf, type Rule } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import type { DeviceName, StencilOptions } from '../dense-types.js';
import type { DenseState } from './dense-state.js';

export interface DeviceFold {
  readonly skeleton: string;
  readonly fn: unknown;
  /** Empty if there is none, and then the structure has elements. */
  readonly identity: readonly unknown[];
  /** What is applied to each element first, without changing it. */
  readonly first?: { readonly fn: unknown; readonly index?: 'global' } | undefined;
}

/** A structure whose elements are on a device. All arguments but the functions have been checked. */
export interface OnDevice extends DenseState {
  readonly device: DeviceName;
  load(rows: readonly ArrayLike<unknown>[]): void;
  fill(value: number): void;
  /** Sets each element to what `fn` makes of its indexes, if `indexed`, and of those of `inputs`. */
  compute(skeleton: string, fn: unknown, inputs: readonly DenseState[], indexed: boolean): void;
  /** Sets each element to what `fn` makes of its neighbours in `input`. */
  stencil(skeleton: string, fn: unknown, input: DenseState, edge: StencilOptions): void;
  fold(request: DeviceFold): Promise<number>;
  element(row: number, col: number): Promise<number>;
  rows(skeleton: string): Promise<Float32Array[]>;
}

export const aDevice: Rule = oneOf('webgpu', 'wasm');

export const isOnDevice = (state: DenseState): state is OnDevice => state.device !== undefined;

export function checkDeviceType(skeleton: string, type: string = 'float32'): void {
  if (type === 'float32') return;
  const message = `${skeleton}: a device holds only 'float32', and \`type\` is ${describe(type)}. Leave out \`type\`, or work without \`device\`.`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}
