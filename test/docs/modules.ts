// Makes a module of each block of a page. Its lines keep the numbers that they have in the page.
import { existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import ts from 'typescript';
import { root } from '../examples/command.js';
import { blocksOf, type Block } from './blocks.js';

export interface Module {
  /** Its path under the scratch folder, with no extension. */
  path: string;
  /** What is type-checked. */
  source: string;
  /** What is run: the same, with checks of the results that its comments show. */
  checked: string;
}

export interface Sample extends Block, Module {}

const VALUE = /^\s*\/\/ ((?:[[{'\d-]|\w+Array\b|(?:true|false|undefined)\b).*)/;

const parse = (text: string): ts.SourceFile =>
  ts.createSourceFile('sample.ts', text, ts.ScriptTarget.Latest, true);

/** The names in a file's top-level scope. */
function declaredIn(node: ts.Node): string[] {
  if (ts.isIdentifier(node)) return [node.text];
  if (ts.isSourceFile(node)) return node.statements.flatMap(declaredIn);
  if (ts.isVariableStatement(node)) return node.declarationList.declarations.flatMap(declaredIn);
  if (ts.isImportDeclaration(node)) {
    const { name, namedBindings } = node.importClause ?? {};
    return [name, namedBindings].flatMap((part) => (part ? declaredIn(part) : []));
  }
  const { elements, name } = node as { elements?: readonly ts.Node[]; name?: ts.Node };
  return elements?.flatMap(declaredIn) ?? (name ? declaredIn(name) : []);
}

/** The names that a file may take from outside. Some are shadowed where they are used. */
function usedIn(node: ts.Node, names = new Set<string>()): Set<string> {
  if (ts.isIdentifier(node)) {
    const { parent } = node;
    const isLabel = (parent as ts.NamedDeclaration).name === node;
    if (!isLabel || ts.isShorthandPropertyAssignment(parent)) names.add(node.text);
  }
  node.forEachChild((child) => void usedIn(child, names));
  return names;
}

function exportsOf(file: string): string[] {
  return parse(readFileSync(file, 'utf8')).statements.flatMap((statement) => {
    if (!ts.isExportDeclaration(statement)) {
      return /^export /.test(statement.getText()) ? declaredIn(statement) : [];
    }
    if (statement.exportClause) return declaredIn(statement.exportClause);
    const from = (statement.moduleSpecifier as ts.StringLiteral).text;
    return exportsOf(join(file, '..', from.replace(/\.js$/, '.d.ts')));
  });
}

const packageExports = new Map(
  ['/cluster', '/gpu', ''].flatMap((entry) =>
    exportsOf(join(root, `dist${entry}/index.d.ts`)).map((name) => [name, `ossature${entry}`]),
  ) as [string, string][],
);

/** `expectShown` is a global of run.js. */
function withChecks(file: ts.SourceFile): string {
  let { text } = file;
  for (const statement of file.statements.filter(ts.isExpressionStatement).reverse()) {
    const shown = VALUE.exec(text.slice(statement.end).replace(/^\s*\n\s*\n/, '.'))?.[1];
    if (shown === undefined) continue;
    const expression = statement.expression.getText();
    const isLog = expression.startsWith('console.log(');
    const call = `expectShown(${JSON.stringify(shown)})`;
    const check = isLog ? expression.replace('console.log', () => call) : `${call}(${expression})`;
    text = `${text.slice(0, statement.getStart())}${check};${text.slice(statement.end)}`;
  }
  return text;
}

export function modulesOf(page: string): { samples: Sample[]; setUp?: Module } {
  const folder = basename(page, '.md');
  const origins = new Map<string, string>();

  let setUp: Module | undefined;
  const setUpFile = join(root, 'test/docs/set-up', `${folder}.ts`);
  if (existsSync(setUpFile)) {
    const source = readFileSync(setUpFile, 'utf8');
    setUp = { path: `${folder}/set-up`, source, checked: source };
    for (const name of exportsOf(setUpFile)) origins.set(name, './set-up.js');
  }

  const samples = blocksOf(page).map((block) => {
    const name = /^\/\/ ([\w-]+)\.[jt]s\n/.exec(block.code)?.[1] ?? `line-${block.line}`;
    const file = parse('\n'.repeat(block.line) + block.code);
    const declared = declaredIn(file);
    const isFragment = !file.statements.some(ts.isImportDeclaration);

    const added = [...usedIn(file)].flatMap((used) => {
      const origin = (isFragment ? packageExports.get(used) : undefined) ?? origins.get(used);
      return origin && !declared.includes(used) ? `import { ${used} } from '${origin}';` : [];
    });
    const own = file.statements.filter((statement) => !/^export /.test(statement.getText()));
    const shared = own.flatMap(declaredIn).filter((one) => !packageExports.has(one));
    added.push(`export { ${[...new Set(shared)].join(', ')} };`);
    for (const one of shared) origins.set(one, `./${name}.js`);

    const [source, checked] = [file.text, withChecks(file)].map((text) => text + added.join('\n'));
    return { ...block, path: `${folder}/${name}`, source, checked };
  });
  return { samples, setUp };
}
