// Checks the arguments of array and matrix operations.
import { aName, check, describe, oneOf, type Rule } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { portableSlots } from '../../serialize/functions/portable.js';
import { createCodec } from '../../serialize/values/codec.js';
import { encodeOrThrow } from '../../serialize/values/encode-or-throw.js';
import { registeredClasses } from '../../serialize/values/registry.js';
import { ELEMENT_TYPES, primitiveOf, type ElementType } from '../element-types.js';
import { stateOf } from '../engine/structure-state.js';
import { DenseState } from './dense-state.js';
import { shapeOf, type Layout } from './tile-layout.js';

export const CLASS_NAMES = { 1: 'DistributedArray', 2: 'DistributedMatrix' };
export const aType: Rule = oneOf(...ELEMENT_TYPES);
export const resultRules = { type: aType, name: aName };
export const aWholeNumber: Rule = { expected: 'a whole number', accepts: Number.isSafeInteger };

export function checkIndex(what: string, index: unknown, length: number): number {
  if (Number.isInteger(index) && (index as number) >= 0 && (index as number) < length)
    return index as number;
  check(what, index, { expected: 'a number', accepts: (value) => typeof value === 'number' });
  const range = length > 0 ? `Give a whole number from 0 to ${length - 1}.` : 'There are none.';
  const message = `${what} ${describe(index)} is out of range. ${range}`;
  throw new OssatureError('INDEX_OUT_OF_RANGE', message);
}

/** The row and column of the element that `index` names. */
export function checkElement(
  skeleton: string,
  layout: Layout,
  index: readonly unknown[],
): [number, number] {
  if (layout.rank === 1) return [0, checkIndex(`${skeleton}: index`, index[0], layout.cols)];
  return [
    checkIndex(`${skeleton}: row`, index[0], layout.rows),
    checkIndex(`${skeleton}: column`, index[1], layout.cols),
  ];
}

/** The state of `other`, which must be of the same kind and shape as `self`. */
export function checkSameShape(skeleton: string, self: DenseState, other: unknown): DenseState {
  const { rank, rows, cols } = self.layout;
  const otherState = stateOf(other);
  if (!(otherState instanceof DenseState) || otherState.layout.rank !== rank) {
    const expected = CLASS_NAMES[rank];
    const message = `${skeleton}: the other structure must be a ${expected}, but is ${describe(other)}. Make one with ${expected}.from().`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }
  if (otherState.device !== self.device) {
    const [here, there] = [self, otherState].map(
      ({ name, device }) => `${name} is on ${device ? `the ${device} device` : 'no device'}`,
    );
    const message = `${skeleton}: ${here} and ${there}. Create both with the same \`device\`, or gather one and make it again with from().`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }
  if (otherState.layout.rows === rows && otherState.layout.cols === cols) return otherState;
  const message =
    `${skeleton}: ${self.name} has ${shapeOf(self.layout)} elements and ${otherState.name} has ` +
    `${shapeOf(otherState.layout)}. They must have the same shape.`;
  throw new OssatureError('SHAPE_MISMATCH', message);
}

/** Copies of objects, as they would cross to a thread. */
export function copyObjects(values: readonly unknown[]): unknown[] {
  const codec = createCodec({ classes: [...registeredClasses(), ...portableSlots] });
  return codec.decode(encodeOrThrow(codec, values).packet);
}

/** A value as a structure of `type` may hold it: a copy, if it is an object. */
export function checkValue(what: string, type: ElementType, value: unknown): unknown {
  if (type === 'object') return copyObjects([value])[0];
  if (typeof value === primitiveOf(type)) return value;
  const message =
    `${what} must be a ${primitiveOf(type)} for the type '${type}', but is ${describe(value)}. ` +
    "For other values, give { type: 'object' }.";
  throw new OssatureError('INVALID_ARGUMENT', message);
}
