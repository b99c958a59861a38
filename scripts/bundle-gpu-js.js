// Copies gpu.js's two code generators into dist/. As a dependency, gpu.js would make every user
// download an old Dawn and build an OpenGL add-on: over 100 MB, of which Ossature uses nothing.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const home = join(root, 'node_modules/gpu.js');
const { version } = JSON.parse(readFileSync(join(home, 'package.json'), 'utf8'));
const licence = readFileSync(join(home, 'LICENSE'), 'utf8');

buildSync({
  stdin: {
    contents: `module.exports = {
      ...require('./web-assembly/function-node'),
      ...require('./web-assembly/wasm-builder'),
      ...require('./web-gpu/function-node'),
    };`,
    resolveDir: join(home, 'src/backend'),
  },
  absWorkingDir: root,
  preserveSymlinks: true,
  bundle: true,
  platform: 'node',
  external: ['acorn'],
  banner: { js: `/*! Parts of gpu.js ${version}\n\n${licence}*/` },
  outfile: 'dist/gpu/compile/gpu.js.cjs',
  logLevel: 'error',
});
