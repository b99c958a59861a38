// A rolldown plugin that changes how chunks import each other. It keeps the source maps true.
import { posix } from 'node:path';

const REQUIRE = /^const (require_\w+) = require\("\.[^"]+"\);$/gm;

/**
 * A chunk's exports are getters on a dictionary, which V8 cannot inline. So each import is read once,
 * into a constant: `chunk.name` becomes `chunk$name`, which is as long.
 *
 * @param {string} code
 * @returns {string}
 */
function withConstantImports(code) {
  for (const [line, chunk] of code.matchAll(REQUIRE)) {
    const names = new Set();
    code = code.replace(new RegExp(`\\b${chunk}\\.([\\w$]+)`, 'g'), (_, name) => {
      names.add(name);
      return `${chunk}$${name}`;
    });
    const constants = [...names].map((name) => ` const ${chunk}$${name} = ${chunk}.${name};`);
    code = code.replace(line, () => line + constants.join(''));
  }
  return code;
}

/**
 * A program may empty its cache of modules, as `jest.resetModules()` does, and a chunk that is loaded later
 * must still share the state of the earlier ones. So the `root` chunk keeps the others, and its
 * `loadModule` says where to find it.
 *
 * @param {string} code
 * @param {string} file
 * @param {string} root
 * @returns {string}
 */
function withKeptChunks(code, file, root) {
  const folder = posix.dirname(file);
  const own = `(globalThis[Symbol.for("ossature.loader")] ?? require("./${posix.relative(folder, root)}"))`;
  return code.replace(/^(const \w+ = |)(require\("(\.[^"]+)"\));/gm, (line, start, call, path) => {
    const name = posix.join(folder, path);
    if (name === 'host-check.js') return line;
    return `${start}${name === root ? own : `${own}[Symbol.for("${name}")] ??= ${call}`};`;
  });
}

/** @type {import('rolldown').Plugin} */
export const linkChunks = {
  name: 'link-chunks',
  generateBundle(_, bundle) {
    const chunks = Object.values(bundle).filter((file) => file.type === 'chunk');
    const imports = new Map(chunks.map((chunk) => [chunk.fileName, chunk.imports]));
    const root = chunks.find(({ moduleIds }) =>
      moduleIds.some((id) => /src.modules\.ts$/.test(id)),
    );
    if (!root) return this.error('No chunk has src/modules.ts.');
    for (const chunk of chunks) {
      const { fileName, code, exports } = chunk;
      // In either case, a constant could miss the export's value.
      const variables = Array.from(code.matchAll(/^let ([\w$]+)/gm), ([, name]) => name);
      const variable = variables.find((name) => exports.includes(name));
      if (variable) this.error(`${fileName} exports the variable ${variable}. Make it a constant.`);
      const reached = new Set(imports.get(fileName));
      for (const file of reached) for (const next of imports.get(file) ?? []) reached.add(next);
      if (reached.has(fileName)) this.error(`${fileName} imports itself through other chunks.`);
      chunk.code = withConstantImports(code);
      if (chunk !== root) chunk.code = withKeptChunks(chunk.code, fileName, root.fileName);
    }
  },
};
