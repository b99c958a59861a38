import { expect, it } from 'vitest';
import { typeErrorsIn } from '../type-errors.js';

it('kernels are typed, and misuse does not compile', () => {
  expect(typeErrorsIn(new URL('type-samples.ts', import.meta.url))).toEqual([]);
});
