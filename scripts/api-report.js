// Describes what the built package promises: the declarations that its entry points reach, and the
// command's flags. Run as a program, it rewrites the report that test/package/api.test.ts checks.
import { readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const root = fileURLToPath(new URL('..', import.meta.url));
const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });

export const reportPath = join(root, 'api-report.txt');

/**
 * @param {ts.Symbol} symbol
 * @returns {ts.Node[]} the top-level statements of the package that declare it
 */
function statementsOf({ declarations = [] }) {
  return declarations
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter(({ parent }) => parent && ts.isSourceFile(parent))
    .filter((node) => join(node.getSourceFile().fileName).startsWith(join(root, 'dist')));
}

/**
 * @param {ts.Symbol} symbol
 * @returns {string} its declarations, without what may change freely: comments, private members, paths
 */
function print(symbol) {
  return statementsOf(symbol)
    .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
    .join('\n')
    .replace(/^(export )?(declare )?/gm, '')
    .replace(/^ +(#private|private (?!constructor).*);\n/gm, '')
    .replace(/(?<=\[)\n *|\n *(?=\])/g, '')
    .replace(/,\n */g, ', ')
    .replace(/import\(["']\.[^)]*\)\./g, '');
}

/** @returns {string[]} a section for each entry point, and one for the other types that they use */
function describeTypes() {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const entries = Object.entries(manifest.exports)
    .filter(([, { types }]) => types)
    .map(([path, { types }]) => ({ name: manifest.name + path.slice(1), file: join(root, types) }));
  const program = ts.createProgram(
    entries.map(({ file }) => file),
    { module: ts.ModuleKind.NodeNext, noLib: true, types: [] },
  );
  const checker = program.getTypeChecker();
  /** @type {(symbol: ts.Symbol) => ts.Symbol} */
  const resolve = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

  /** @type {Set<ts.Symbol>} */
  const reached = new Set();
  const sections = entries.map(({ name, file }) => {
    const source = program.getSourceFile(file);
    const module = source && checker.getSymbolAtLocation(source);
    if (!module) throw new Error(`${file} is missing. Run \`npm run build\`.`);
    const exported = checker.getExportsOfModule(module).sort((a, b) => (a.name < b.name ? -1 : 1));
    const texts = exported.map((alias) => {
      const symbol = resolve(alias);
      reached.add(symbol);
      const isTypeOnly = alias.declarations?.some(ts.isTypeOnlyExportDeclaration);
      const isValue = symbol.flags & ts.SymbolFlags.Value && !isTypeOnly;
      return `// export ${isValue ? '' : 'type '}${alias.name}\n${print(symbol)}`;
    });
    return [`==== ${name}`, ...texts].join('\n\n');
  });

  const exportCount = reached.size;
  /** @type {(node: ts.Node) => void} */
  const visit = (node) => {
    const found = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
    if (found && statementsOf(resolve(found)).length > 0) reached.add(resolve(found));
    node.forEachChild(visit);
  };
  for (const symbol of reached) statementsOf(symbol).forEach(visit);
  const others = [...reached].slice(exportCount).map(print).sort();
  return [...sections, ['==== not exported, but named by the above', ...others].join('\n\n')];
}

/** @returns {Promise<string>} */
async function describeCommands() {
  const folder = join(root, 'dist/cli/commands');
  const lines = ['==== the command', ''];
  for (const file of readdirSync(folder).sort()) {
    if (!file.endsWith('.js')) continue;
    const { options, operands } = createRequire(import.meta.url)(join(folder, file)).default;
    lines.push(`ossature ${basename(file, '.js')}${' OPERAND'.repeat(operands)}`);
    for (const flag of Object.keys(options).sort()) {
      const { type, short } = options[flag];
      lines.push(`    --${flag}${short ? `, -${short}` : ''}${type === 'string' ? ' VALUE' : ''}`);
    }
  }
  return lines.join('\n');
}

/** @returns {Promise<string>} */
export async function describeApi() {
  const heading = 'The public API. `npm run api` rewrites this file, and `npm test` checks it.';
  return `${[heading, ...describeTypes(), await describeCommands()].join('\n\n')}\n`;
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  writeFileSync(reportPath, await describeApi());
}
