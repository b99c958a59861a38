// Run by jest after sandbox.check.ts, which is larger, in the same process.
import { Decimal } from 'decimal.js';
import { Atomic } from 'ossature';

test('a package that an earlier test file configured is not taken for configured', async () => {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- A stage that loads a package itself gets no copy of it.
  const round = new Atomic((text: string) => new (require('decimal.js').Decimal)(text).toFixed(2));
  const results = await round.run(['0.105'], { strict: true }).toArray();
  expect(results).toEqual([new Decimal('0.105').toFixed(2)]);
});

test('one that this file configures after a reset is', async () => {
  jest.resetModules();
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- An import would be hoisted.
  const Fresh = require('decimal.js').Decimal;
  Fresh.set({ precision: 2 });
  const third = (x: number) => new Fresh(x).div(3).toString();
  expect(await new Atomic(third).run([1]).toArray()).toEqual(['0.33']);
});
