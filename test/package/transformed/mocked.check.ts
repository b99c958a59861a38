import { Atomic } from 'ossature';
import { expect, it, vi } from 'vitest';
import { rate } from './rate.js';

vi.mock('./rate.js', () => ({ rate: () => 10 }));

it('gives a stage the mock of a module that it uses', async () => {
  expect(await new Atomic((x) => x * rate()).run([2]).toArray()).toEqual([20]);
});
