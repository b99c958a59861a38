// Run by jest, beside a copy of test/serialize/fixtures.
import { Runtime } from 'ossature';
import { checksFor } from './checks.js';

const checks = checksFor({ sources: __dirname, frame: /checks\.ts:/, turn: 0, minified: false });

describe.each([1, 0])('on %d threads', (threads) => {
  const runtime = new Runtime({ threads });
  afterAll(() => runtime.close());
  for (const [name, check] of checks) test(name, () => check(runtime));
});
