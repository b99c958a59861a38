import { describe, test } from 'vitest';
import { installCommand } from '../scripts/test-packages.js';

/**
 * Runs `suite` if what it needs from the system is there. If not, it is skipped and the command
 * that installs it is printed, except under CI=true, where a skip is a failure.
 * `name` is a key of the table in scripts/test-packages.js.
 */
export function describeNeeding(name: string, isPresent: boolean, suite: () => void): void {
  if (isPresent) return void describe(name, suite);
  const message = `The ${name} tests cannot run here. On Debian or Ubuntu: ${installCommand(name)}`;
  if (process.env.CI === 'true') {
    return void test(`${name} is installed`, () => {
      throw new Error(message);
    });
  }
  process.stderr.write(`${message}\n`);
  describe.skip(name, suite);
}
