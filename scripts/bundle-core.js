// Joins the modules that every program and every thread loads into dist/core.js: Node takes about
// half a millisecond to load a module, however small. Each of them stays behind as a file that
// re-exports its part, since the rest of the package loads modules by their paths.
import { writeFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { tokenizer } from 'acorn';
import { build } from 'rolldown';

const dist = fileURLToPath(new URL('../dist', import.meta.url));
const core = join(dist, 'core.js');
const roots = ['index.js', 'runtime/worker.js', 'topology/batches/lanes.js'];

/**
 * @param {string} from a file
 * @param {string} to another
 * @returns {string} a quoted specifier
 */
function specifier(from, to) {
  const path = relative(dirname(from), to).replaceAll(sep, '/');
  return JSON.stringify(path.startsWith('../') ? path : `./${path}`);
}

/**
 * @param {string} code
 * @param {string} file
 * @returns {string} the code, with an `import.meta.url` that still names its own file
 */
function keepUrl(code, file) {
  const meta = 'import.meta.url';
  const url = `new URL(${specifier(core, file)}, ${meta}).href`;
  return [...tokenizer(code, { ecmaVersion: 'latest', sourceType: 'module' })]
    .filter(({ type, start }) => type.keyword === 'import' && code.startsWith(meta, start))
    .reduceRight(
      (text, { start }) => text.slice(0, start) + url + text.slice(start + meta.length),
      code,
    );
}

/**
 * @param {string} entry the text of a module that lies where the core does
 * @returns {Promise<import('rolldown').OutputChunk>} it and all of the package that it imports
 */
async function bundle(entry) {
  const { output } = await build({
    input: core,
    cwd: dist,
    platform: 'node',
    external: /^node:/,
    treeshake: false,
    write: false,
    output: { comments: false },
    plugins: [
      {
        name: 'core',
        resolveId: (id) => (id === core ? id : null),
        load: (id) => (id === core ? entry : null),
        transform: keepUrl,
      },
    ],
  });
  if (output.length > 1) throw new Error('A module of the core imports another with import().');
  return output[0];
}

const imports = roots.map((root) => `import './${root}';`).join('\n');
const files = (await bundle(imports)).moduleIds.filter((id) => id.startsWith(dist) && id !== core);

/** @type {Set<string>} */
const taken = new Set();
const parts = [];
for (const [index, file] of files.entries()) {
  const names = Object.keys(await import(pathToFileURL(file).href)).map((name) => {
    const inCore = taken.has(name) || name === 'default' ? `${name}$${index}` : name;
    taken.add(name);
    return { name, inCore };
  });
  parts.push({ file, names });
}

const entry = parts.map(({ file, names }) => {
  const list = names.map(({ name, inCore }) => `${name} as ${inCore}`).join(', ');
  return `export { ${list} } from ${specifier(core, file)};`;
});
const { code } = await bundle(entry.join('\n'));
for (const { file, names } of parts) {
  const list = names.map(({ name, inCore }) => `${inCore} as ${name}`).join(', ');
  writeFileSync(file, `export { ${list} } from ${specifier(file, core)};\n`);
}
writeFileSync(core, code);
