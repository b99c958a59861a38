// A rolldown plugin. A chunk's exports are getters on a dictionary, which V8 cannot inline, so a call
// between chunks would be slow. Each import is therefore read once, into a constant.

const REQUIRE = /^const (require_\w+) = require\("\.[^"]+"\);$/gm;

/**
 * `chunk.name` becomes `chunk$name`, which is as long, so the source map stays true.
 *
 * @param {string} code
 * @returns {string}
 */
function rewrite(code) {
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

/** @type {import('rolldown').Plugin} */
export const constantImports = {
  name: 'constant-imports',
  generateBundle(_, bundle) {
    const chunks = Object.values(bundle).filter((file) => file.type === 'chunk');
    const imports = new Map(chunks.map((chunk) => [chunk.fileName, chunk.imports]));
    for (const chunk of chunks) {
      const { fileName, code, exports } = chunk;
      // In either case, a constant could miss the export's value.
      const variables = Array.from(code.matchAll(/^let ([\w$]+)/gm), ([, name]) => name);
      const variable = variables.find((name) => exports.includes(name));
      if (variable) this.error(`${fileName} exports the variable ${variable}. Make it a constant.`);
      const reached = new Set(imports.get(fileName));
      for (const file of reached) for (const next of imports.get(file) ?? []) reached.add(next);
      if (reached.has(fileName)) this.error(`${fileName} imports itself through other chunks.`);
      chunk.code = rewrite(code);
    }
  },
};
