import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    // Soaks, and tests that spend their time in other tools, are left to `npm run test:long`.
    include: [`test/**/*.${mode === 'long' ? 'long' : 'test'}.ts`],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // Threads load the built package, so the tests do too, as an installed dependency is loaded.
    server: { deps: { external: [/\/dist\//] } },
  },
}));
