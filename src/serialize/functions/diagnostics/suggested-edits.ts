// Writing out, from the user's own source, the edit that moves something into `perThread`.
import { isBuiltin } from 'node:module';
import { locate } from '../modules/origins.js';
import {
  readSource,
  resolveRelative,
  type SourceFile,
  type Statement,
  type Token,
} from '../source/statements.js';
import { sourcePosition } from './stack-traces.js';

/** A variable, with the properties after it, as the function `fn` names it. */
export interface VariableMention {
  readonly variable: string;
  readonly fn: unknown;
}

/** A longer edit, such as one in minified code, helps nobody. */
export const LONGEST_EDIT = 4000;
export const IMPORT_IT = "perThread is an export of 'ossature'.";

interface Declaration {
  readonly file: SourceFile;
  /** The statements around it, as far as the one that holds the function. */
  readonly before: readonly Statement[];
  readonly after: readonly Statement[];
  readonly statement: Statement;
  readonly name: string;
}

/** The names that a statement such as `const a = …` or `const { a, b: c } = …` declares. */
export function namesOf({ tokens }: Statement): string[] {
  const at = tokens[0].text === 'export' ? 1 : 0;
  if (!/^(const|let|var)$/.test(tokens[at]?.text)) return [];
  if (tokens[at + 1].isName) return [tokens[at + 1].text];
  const equals = tokens.findIndex(({ text }) => text === '=');
  const pattern = tokens.slice(at + 1, equals);
  return pattern
    .filter((token, i) => token.isName && /^[,}\]]$/.test(pattern[i + 1]?.text))
    .map(({ text }) => text);
}

function initialiserOf({ tokens }: Statement): readonly Token[] {
  const at = tokens.findIndex(({ text }) => text === '=');
  return at < 0 ? [] : tokens.slice(at + 1, tokens.at(-1)!.text === ';' ? -1 : undefined);
}

/** The tokens that are variables, and not the names of properties. */
function variablesIn(tokens: readonly Token[]): Token[] {
  const isKey = (i: number): boolean =>
    tokens[i + 1]?.text === ':' && /^[{,]$/.test(tokens[i - 1]?.text);
  return tokens.filter(
    (token, i) => token.isName && !/^\??\.$/.test(tokens[i - 1]?.text) && !isKey(i),
  );
}

function mentions(statement: Statement, names: ReadonlySet<string>): boolean {
  return variablesIn(statement.tokens).some(({ text }) => names.has(text));
}

/** The module from which the file imports a name. */
function moduleOf(file: SourceFile, name: string): string | undefined {
  for (const { tokens } of file.blocksAround(-1)[0]) {
    const at = tokens.findIndex(({ text }) => /^['"]/.test(text));
    const isImport = tokens[0].text === 'import' || /^(require|import)$/.test(tokens[at - 2]?.text);
    if (at > 0 && isImport && tokens.slice(0, at).some(({ text }) => text === name))
      return tokens[at].text.slice(1, -1);
  }
  return undefined;
}

function findDeclaration(file: SourceFile, offset: number, name: string): Declaration | undefined {
  const from = moduleOf(file, name);
  if (from !== undefined) {
    const path = from.startsWith('.') ? resolveRelative(from, file.path) : undefined;
    const imported = path === undefined || offset < 0 ? undefined : readSource(path);
    const exported = imported && findDeclaration(imported, -1, name);
    // Failing that, each thread can `require` the program's module for itself.
    if (exported || !imported) return exported;
  }
  for (const block of file.blocksAround(offset)) {
    const statement = block.find((candidate) => namesOf(candidate).includes(name));
    if (statement === undefined) continue;
    const isUser = (other: Statement): boolean =>
      other.start > statement.start &&
      ((other.start <= offset && offset < other.end) ||
        (/\.(run|start|operator)\(|new Atomic\(/.test(other.text) &&
          /\b(Atomic|Farm|Pipe|Filter)\b/.test(other.text)));
    const end = block.some(isUser) ? block.findIndex(isUser) : block.length;
    return { file, before: block.slice(0, end), after: block.slice(end), statement, name };
  }
  return undefined;
}

function declarationFor(
  { variable, fn }: VariableMention,
  files: Map<string, SourceFile | undefined>,
): Declaration | undefined {
  const location = typeof fn === 'function' ? locate(fn) : undefined;
  if (!location?.file) return undefined;
  const position = sourcePosition(location, true);
  const path = position.file;
  if (!files.has(path)) files.set(path, readSource(path));
  const file = files.get(path);
  // A compiler turns an imported `db` into `db_1.db` or `import_db.db`.
  const [, name] = /^(?:(?:\w+_\d+|import_\w+)\.)?([\w$]+)/.exec(variable) ?? [];
  const found = file && findDeclaration(file, file.offsetOf(position), name);
  const initialiser = found ? initialiserOf(found.statement) : [];
  const isPrimitive =
    initialiser.length === 1 && /^([\d'"]|(true|false|null|undefined)$)/.test(initialiser[0].text);
  return initialiser.length === 0 || isPrimitive ? undefined : found;
}

/** The declarations that one is made from, if they hold a package's objects or Node's themselves. */
function sourcesOf(declaration: Declaration): Declaration[] {
  const { file, before, statement } = declaration;
  const earlier = before.slice(0, before.indexOf(statement));
  const tokens = initialiserOf(statement);
  return variablesIn(tokens).flatMap((token) => {
    const source = earlier.find((candidate) => namesOf(candidate).includes(token.text));
    if (source === undefined || moduleOf(file, token.text) !== undefined) return [];
    const found = { ...declaration, statement: source, name: token.text };
    const inner = sourcesOf(found);
    const words = initialiserOf(source).map(({ text }) => text);
    const maker = words.find((word) => word !== 'await' && word !== 'new') ?? '';
    const from = moduleOf(file, maker);
    const isReceiver = tokens[tokens.indexOf(token) + 1]?.text === '.';
    const isForeign =
      from !== undefined &&
      maker !== 'perThread' &&
      (words.slice(0, 2).includes('new') || (isReceiver && !isBuiltin(from)));
    return isForeign || (isReceiver && inner.length > 0) ? [...inner, found] : [];
  });
}

/** The statements after a declaration that set its value up, with those of the variables that they need. */
function setUpOf(
  { before, after, statement, name }: Declaration,
  targets: ReadonlySet<string>,
): Statement[] {
  const local = new Set([name]);
  return before.slice(before.indexOf(statement) + 1).filter((next) => {
    const declared = new Set(namesOf(next));
    const isElsewhere =
      /^(export|import|function|class|async|console)$/.test(next.tokens[0].text) ||
      (declared.size > 0 && next.tokens.some(({ text }) => /^(=>|function)$/.test(text)));
    const isNeeded =
      [...declared].some((one) => targets.has(one)) ||
      after.some((later) => mentions(later, declared));
    const usesOtherTarget = before
      .slice(before.indexOf(statement), before.indexOf(next))
      .flatMap(namesOf)
      .some((one) => one !== name && targets.has(one) && mentions(next, new Set([one])));
    if (isElsewhere || isNeeded || usesOtherTarget || !mentions(next, local)) return false;
    for (const one of declared) local.add(one);
    return true;
  });
}

/** The text of some tokens, with a call after each of the `getters`. */
function withCalls(
  file: SourceFile,
  tokens: readonly Token[],
  getters: ReadonlySet<string>,
): string {
  const start = tokens[0].start;
  const indent = / *$/.exec(
    file.text.slice(file.text.lastIndexOf('\n', start) + 1, start).replace(/\S.*/, ''),
  )![0];
  let text = file.text.slice(start, tokens.at(-1)!.end);
  for (const token of variablesIn(tokens).reverse()) {
    if (!getters.has(token.text)) continue;
    const at = tokens.indexOf(token);
    const isShorthand =
      /^[{,]$/.test(tokens[at - 1]?.text) &&
      /^[,}]$/.test(tokens[at + 1]?.text) &&
      tokens
        .slice(0, at)
        .findLast((open) => open.close !== undefined && file.closerOf(open).start > token.start)
        ?.text === '{';
    const cut = token.end - start;
    text = `${text.slice(0, cut)}${isShorthand ? `: ${token.text}` : ''}()${text.slice(cut)}`;
  }
  return text.replaceAll(`\n${indent}`, '\n');
}

function indented(text: string): string {
  return text.replace(/^(?=.)/gm, '  ');
}

/** `perThread` around some statements, or around one expression. */
export function wrapInPerThread(body: string | readonly string[]): string {
  const isAsync = /\bawait\b/.test([body].flat().join());
  const arrow = `${isAsync ? 'async ' : ''}() =>`;
  if (typeof body !== 'string') return `perThread(${arrow} {\n${indented(body.join('\n'))}\n})`;
  return `perThread(${arrow} ${body.startsWith('{') ? `(${body})` : body})`;
}

function rewrite(
  declaration: Declaration,
  setUp: readonly Statement[],
  targets: ReadonlySet<string>,
): string {
  const { file, statement } = declaration;
  const names = namesOf(statement);
  const getters = new Set([...targets].filter((target) => !names.includes(target)));
  const isExported = statement.tokens[0].text === 'export';
  const own = statement.tokens.slice(isExported ? 1 : 0);
  const isSimple = setUp.length === 0 && own[1].isName && own[2].text === '=';
  const statements = [own, ...setUp.map(({ tokens }) => tokens)].map((tokens) =>
    withCalls(file, tokens, getters),
  );
  return names
    .map((name) => {
      const body = isSimple
        ? withCalls(file, initialiserOf(statement), getters)
        : [...statements, `return ${name};`];
      return `${isExported ? 'export ' : ''}const ${name} = ${wrapInPerThread(body)};`;
    })
    .join('\n');
}

/** Says what is to stand in place of some statements of a file. */
export function replacement(path: string, statements: readonly Statement[], code: string): string {
  if (!statements.every(({ isAlone }) => isAlone)) {
    const old = statements.map(({ text }) => text).join('\n');
    return `In ${path}, replace:\n\n${indented(old)}\n\nwith:\n\n${indented(code)}\n`;
  }
  const ranges: [number, number][] = [];
  for (const { firstLine, lastLine } of statements.toSorted((a, b) => a.firstLine - b.firstLine)) {
    const last = ranges.at(-1);
    if (last && firstLine <= last[1]) last[1] = Math.max(last[1], lastLine + 1);
    else ranges.push([firstLine + 1, lastLine + 1]);
  }
  const list = ranges.map(([from, to]) => (from === to ? from : `${from}-${to}`)).join(', ');
  const where = ranges.length > 1 ? ' this, at the last of them' : '';
  return `In ${path}, replace ${/\D/.test(list) ? 'lines' : 'line'} ${list} with${where}:\n\n${indented(code)}\n`;
}

/** What to do about a variable whose declaration cannot be found or rewritten. */
function genericAdvice({ variable, fn }: VariableMention): string {
  const [name] = /^[\w$]+/.exec(variable)!;
  if (name === 'this' && variable !== name)
    return `Set ${variable} = perThread(() => …), with what makes it, and write ${variable}() for ${variable}.`;
  if (typeof fn !== 'function' || name === 'this' || variable.startsWith('argument '))
    return 'Write const value = perThread(() => …), with what makes it, and use value() in a function of your own.';
  return `Write const ${name} = perThread(() => …), with what makes it, and then ${name}() for ${name}. A variable that is assigned goes in an object: perThread(() => ({ ${name}: … })).`;
}

/** The edits after which each thread makes the values of these variables for itself. */
export function perThreadEdits(wanted: readonly VariableMention[]): string {
  const files = new Map<string, SourceFile | undefined>();
  const declarations = new Map<string, Declaration>();
  const lines = new Set<string>();
  for (const mention of wanted) {
    const found = declarationFor(mention, files);
    if (found === undefined || found.statement.text.length > LONGEST_EDIT)
      lines.add(genericAdvice(mention));
    else
      for (const one of [...sourcesOf(found), found])
        declarations.set(`${one.file.path}:${one.statement.start}`, one);
  }
  const all = [...declarations.values()];
  for (const path of new Set(all.map(({ file }) => file.path))) {
    const inFile = all
      .filter(({ file }) => file.path === path)
      .sort((a, b) => a.statement.start - b.statement.start);
    const targets = new Set(inFile.flatMap(({ statement }) => namesOf(statement)));
    for (const declaration of inFile) {
      const setUp = setUpOf(declaration, targets);
      lines.add(
        replacement(path, [declaration.statement, ...setUp], rewrite(declaration, setUp, targets)),
      );
    }
    const uses = [...targets].map((name) => `${name}() for ${name}`).join(', ');
    lines.add(`Everywhere else, write ${uses}.`);
  }
  const text = [...lines, IMPORT_IT].join('\n');
  if (!text.includes('perThread(async')) return text;
  return `${text} To use an async one outside a run, first await its ready().`;
}
