import { expect, it } from 'vitest';
import { typeErrorsIn } from '../../type-errors.js';

it('infers element types, and refuses functions that do not fit them', () => {
  expect(typeErrorsIn(new URL('type-samples.ts', import.meta.url))).toEqual([]);
});
