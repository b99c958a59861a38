import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // Threads load the built package, so the tests do too, as an installed dependency is loaded.
    server: { deps: { external: [/\/dist\//] } },
  },
});
