import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Runtime } from 'ossature';
import { afterAll, describe, it } from 'vitest';
import { checksFor } from './fixtures/checks.js';

const sources = fileURLToPath(new URL('fixtures', import.meta.url));
const lines = readFileSync(`${sources}/checks.ts`, 'utf8').split('\n');
const line = lines.findIndex((text) => text.includes('throw new Error(`item')) + 1;
const checks = checksFor({ sources, minified: false, frame: new RegExp(`checks\\.ts:${line}:9`) });

describe.each([2, 0])('a closure under vitest, on %i threads', (threads) => {
  const runtime = new Runtime({ threads });
  afterAll(() => runtime.close());
  for (const [name, check] of checks) it(name, () => check(runtime));
});
