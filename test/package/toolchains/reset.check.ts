// Run by jest, whose list of loaded modules a test can empty.
import { Atomic, perThread } from 'ossature';

test('a first run after resetModules knows what was made before it', async () => {
  const calls = perThread(() => ({ count: 0 }));
  jest.resetModules();
  expect(await new Atomic(() => ++calls().count).run([0, 0]).toArray()).toEqual([1, 2]);
});

test('a package that is configured after resetModules gives its answer', async () => {
  jest.resetModules();
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- An import would be hoisted.
  const Fresh = require('decimal.js').Decimal;
  Fresh.set({ precision: 2 });
  const third = (x: number) => new Fresh(x).div(3).toString();
  expect(await new Atomic(third).run([1]).toArray()).toEqual(['0.33']);
});
