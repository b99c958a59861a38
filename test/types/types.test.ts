import { expect, it } from 'vitest';
import { typeErrorsIn } from '../type-errors.js';

it('infers types through a topology, and refuses neighbours that do not fit', () => {
  expect(typeErrorsIn(new URL('samples.ts', import.meta.url))).toEqual([]);
});
