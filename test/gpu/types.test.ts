import { expect, test } from 'vitest';
import { runCommand } from '../examples/command.js';

test('kernels are typed, and misuse does not compile', async () => {
  const flags =
    '--ignoreConfig --strict --noEmit --skipLibCheck --module nodenext --target es2023 --types node';
  const tsc = [process.execPath, 'node_modules/typescript/bin/tsc', ...flags.split(' ')];
  expect(await runCommand([...tsc, 'test/gpu/type-samples.ts'])).toMatchObject({
    status: 0,
    stdout: '',
  });
});
