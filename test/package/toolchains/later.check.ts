// Run by jest after sandbox.check.ts, which is larger, in the same process.
import { Decimal } from 'decimal.js';
import { Atomic } from 'ossature';

test('a package that an earlier test file configured is not taken for configured', async () => {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- A stage that loads a package itself gets no copy of it.
  const round = new Atomic((text: string) => new (require('decimal.js').Decimal)(text).toFixed(2));
  const results = await round.run(['0.105'], { strict: true }).toArray();
  expect(results).toEqual([new Decimal('0.105').toFixed(2)]);
});
