import { expect, it } from 'vitest';
import { typeErrorsIn } from '../../type-errors.js';

it('infers the types of results, and refuses misuse', () => {
  expect(typeErrorsIn(new URL('samples.ts', import.meta.url))).toEqual([]);
});
