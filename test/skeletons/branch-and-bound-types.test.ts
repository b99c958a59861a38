import { expect, it } from 'vitest';
import { typeErrorsIn } from '../type-errors.js';

it('infers the type of a problem, and refuses functions that do not fit', () => {
  expect(typeErrorsIn(new URL('branch-and-bound-samples.ts', import.meta.url))).toEqual([]);
});
