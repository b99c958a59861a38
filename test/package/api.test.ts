import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeApi, reportPath } from '../../scripts/api-report.js';

test('the built package has the API that the committed report describes', async () => {
  const advice = 'The public API has changed. If that is meant, run `npm run api` and commit';
  const committed = readFileSync(reportPath, 'utf8').replaceAll('\r\n', '\n');
  expect(await describeApi(), advice).toBe(committed);
});
