import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Many tests wait for timeouts, so more files than cores run at once.
    maxWorkers: 3,
    // Threads load the built package, so the tests do too, as an installed dependency is loaded.
    server: { deps: { external: [/\/dist\//] } },
  },
});
