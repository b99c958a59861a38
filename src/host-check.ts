// Runs before each public entry point, and in place of it in a browser. It imports nothing, so that
// it is the first thing to fail wherever Ossature cannot work.
export {};

if (typeof process === 'undefined' || !process.versions?.node) {
  throw new Error(
    'Ossature needs Node.js, and cannot run in a browser or an edge runtime. Import it only from code that runs on the server.',
  );
}

// A bundler gives each module a stand-in for `module`, or none.
if (typeof module === 'undefined' || typeof module.filename !== 'string') {
  const error =
    new Error(`Ossature has been bundled into the program, but its threads must load it from node_modules.
Mark it as external, and install it where the bundle runs:
  esbuild           --external:ossature
  webpack           externals: [/^ossature/], externalsType: "commonjs"
  ncc               --external ossature
  Next.js           serverExternalPackages: ["ossature"]
  Rollup, Rolldown  external: [/^ossature/]`);
  // Node first prints the line that threw. That of a minified bundle fills a pipe, and the rest is lost.
  if (/:\d{5,}\)?$/m.test(error.stack ?? '')) console.error(String(error));
  throw error;
}
