export default { test: { include: ['test/package/transformed/*.check.ts'], testTimeout: 60_000 } };
