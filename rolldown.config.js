// The package is CommonJS, which `import`, `require` and jest all load as one copy, and which can load
// its own parts synchronously on first use.
import { readFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'rolldown';
import { linkChunks } from './scripts/link-chunks.js';

/** @type {(path: string) => string} */
const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');

const source = fileURLToPath(new URL('src', import.meta.url));
/** @type {(...names: string[]) => (id: string) => boolean} */
const within =
  (...names) =>
  (id) =>
    names.some((name) => `${relative(source, id)}${sep}`.startsWith(join(name, sep)));

const { dependencies, peerDependencies } = JSON.parse(read('package.json'));
const PUBLIC = ['index', 'gpu/index', 'cluster/index'];
const named = [...read('src/modules.ts').matchAll(/typeof import\('\.\/(.+)\.js'\)/g)];
const entries = [...PUBLIC, 'host-check', 'cli/main', ...named.map(([, name]) => name)];

// As a dependency, gpu.js would make every user download an old Dawn and build an OpenGL add-on: over
// 100 MB. So its two code generators are bundled.
const gpuJs = JSON.parse(read('node_modules/gpu.js/package.json'));
const gpuJsLicence = `/*! Parts of gpu.js ${gpuJs.version}\n\n${read('node_modules/gpu.js/LICENSE')}*/`;

export default defineConfig({
  input: {
    ...Object.fromEntries(entries.map((name) => [name, `src/${name}.ts`])),
    internals: 'test/internals.ts',
  },
  platform: 'node',
  external: Object.keys({ ...dependencies, ...peerDependencies }),
  preserveEntrySignatures: 'strict',
  output: {
    format: 'cjs',
    strict: true,
    exports: 'named',
    sourcemap: true,
    comments: { legal: true, annotation: false, jsdoc: false },
    dynamicImportInCjs: false,
    chunkFileNames: '[name].js',
    // Imports are ordered by chunk, so no import in the source could come first.
    intro: ({ name }) =>
      PUBLIC.includes(name) ? `require('${name.includes('/') ? '..' : '.'}/host-check.js');` : '',
    banner: ({ moduleIds }) => (moduleIds.some((id) => /\bgpu\.js\b/.test(id)) ? gpuJsLicence : ''),
    // Next.js deploys the packages that it finds by following `require`, and capture.js is loaded by name.
    postFooter: ({ name }) =>
      name === 'core'
        ? `function neverCalled() { require('acorn'); require('eslint-scope'); }`
        : '',
    // A few large files load faster than many small ones. A group takes in all that its modules import
    // and no earlier group has: `thread` is all that a Farm's thread loads, and the caller starts that
    // thread with only `core` besides.
    codeSplitting: {
      groups: [
        { name: 'thread', test: within('runtime/thread', 'topology/batches/lanes-actor.ts') },
        { name: 'core', test: within('index.ts') },
        { name: 'capture', test: within('serialize/functions') },
        { name: 'data', test: within('data') },
      ],
    },
  },
  plugins: [
    linkChunks,
    {
      name: 'commonjs-scope',
      generateBundle() {
        this.emitFile({
          type: 'asset',
          fileName: 'package.json',
          source: '{ "type": "commonjs" }\n',
        });
      },
    },
  ],
});
