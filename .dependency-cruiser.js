// Keeps import cycles out of src, also those that only types make. ESLint checks the layers.
export default {
  forbidden: [
    {
      name: 'no-cycle',
      severity: 'error',
      from: {},
      // The parts of a recursive-descent compiler call each other.
      to: { circular: true, via: { pathNot: '^src/gpu/compile/' } },
    },
  ],
  options: {
    includeOnly: '^src/',
    // Its table names the types of modules in every layer.
    exclude: '^src/modules\\.ts$',
    tsPreCompilationDeps: true,
  },
};
