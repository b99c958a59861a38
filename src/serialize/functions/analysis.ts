// Everything that can be known of a function from its text alone.
import { createRequire } from 'node:module';
import type * as ES from 'estree';
import { rewriteClass, type ClassText } from './class-text.js';
import { applyEdits, endOf, parse, startOf, type Edit, type Syntax } from './syntax.js';
import { isKeyedByThis, usesOf, type Use } from './uses.js';

const require = createRequire(import.meta.url);

/** The variables that replace `import.meta` and the `import` of `import()`, at the same length. */
export const IMPORT_META = 'import$meta';
export const IMPORT = '$mport';

export interface FreeVariable {
  readonly name: string;
  readonly uses: Use[];
  keyedByThis: boolean;
  /** Whether it is read while the class is being defined. */
  early: boolean;
}

export interface Analysis {
  /** Tells this text from every other that this thread has analysed. */
  readonly id: number;
  readonly source: string;
  /** The offset in `source` of the position that V8 reports for the function. */
  readonly anchor: number;
  /** An expression that makes the function again. */
  readonly text: string;
  readonly lead: number;
  readonly method: boolean;
  readonly strict: boolean;
  readonly variables: readonly FreeVariable[];
  /** The variables that stand for `import.meta` and `import()`, where the text had those. */
  readonly imports: readonly string[];
  /** What the function takes from around it that no variable can stand for. */
  readonly borrows: string | undefined;
  readonly usesThis: boolean;
  readonly usesSuper: boolean;
  /** Whether it reaches its own properties through its own name, or from a static method. */
  readonly usesOwnProperties: boolean;
  readonly classText: ClassText | undefined;
}

const CACHE_CHARACTERS = 4_000_000;
const CACHE_ENTRIES = 2000;
const cache = new Map<string, Analysis | undefined>();
let cachedCharacters = 0;
let nextId = 0;

/** Gives `undefined` for a function with no text: a native or a bound one. */
export function analyse(fn: object): Analysis | undefined {
  const source = Function.prototype.toString.call(fn);
  if (cache.has(source)) return cache.get(source);
  const isNative = /\{\s*\[native code\]\s*\}$/.test(source);
  const syntax = isNative ? undefined : parse(source);
  const analysis = syntax && examine(source, syntax);
  cache.set(source, analysis);
  cachedCharacters += source.length;
  for (const oldest of cache.keys()) {
    if (cache.size <= CACHE_ENTRIES && cachedCharacters <= CACHE_CHARACTERS) break;
    cache.delete(oldest);
    cachedCharacters -= oldest.length;
  }
  return analysis;
}

function examine(source: string, syntax: Syntax): Analysis {
  const { root, parents, lead, method, strict } = syntax;
  const classText = root.type === 'ClassExpression' ? rewriteClass(root, syntax.text) : undefined;
  const edits: Edit[] = [...(classText?.edits ?? [])];
  const isCut = (node: ES.Node): boolean =>
    !parents.has(node) ||
    (classText?.edits ?? []).some(
      ({ start, end }) => start <= startOf(node) && startOf(node) < end,
    );
  // The key of a lone method is not evaluated again; only the function is wanted.
  const key = method ? methodKey(syntax) : undefined;
  if (key) edits.push({ start: startOf(key), end: endOf(key), text: '0' });

  const imports = new Set<string>();
  const privateNames = new Set<string>();
  let borrows: string | undefined;
  let usesThis = false;
  let usesSuper = false;
  for (const [node, parent] of parents) {
    if (node.type === 'PrivateIdentifier' && /Definition$/.test(parent.type))
      privateNames.add(node.name);
  }
  for (const node of parents.keys()) {
    const start = startOf(node);
    const isMeta = node.type === 'MetaProperty' && node.meta.name === 'import';
    if ((isMeta || node.type === 'ImportExpression') && !isCut(node)) {
      const text = isMeta ? IMPORT_META : IMPORT;
      imports.add(text);
      edits.push({ start, end: isMeta ? endOf(node) : start + text.length, text });
    } else if (node.type === 'PrivateIdentifier' && !privateNames.has(node.name)) {
      borrows ??= `#${node.name}`;
    } else if ((node.type === 'ThisExpression' || node.type === 'Super') && !isCut(node)) {
      const owner = ownerOf(node, parents);
      if (owner === undefined) borrows = node.type === 'Super' ? 'super' : 'this';
      usesThis ||= owner === root;
      usesSuper ||= owner === root && node.type === 'Super';
    }
  }

  const { analyze } = require('eslint-scope') as typeof import('eslint-scope');
  const scopes = analyze(syntax.program, {
    ecmaVersion: 2026,
    sourceType: 'script',
    impliedStrict: strict,
    // Without this, a direct eval makes every variable around it look free.
    ignoreEval: true,
  });
  const variables = new Map<string, FreeVariable>();
  for (const reference of scopes.globalScope?.through ?? []) {
    const identifier = reference.identifier as ES.Identifier;
    const { name } = identifier;
    if (isCut(identifier)) continue;
    if (name === 'arguments') borrows ??= name;
    const variable = variables.get(name) ?? { name, uses: [], keyedByThis: false, early: false };
    variables.set(name, variable);
    variable.uses.push(...usesOf(identifier, parents));
    variable.keyedByThis ||= classText !== undefined && isKeyedByThis(identifier, parents);
    variable.early ||= (classText?.fieldKeys ?? []).some(
      (field) => startOf(field) <= startOf(identifier) && startOf(identifier) < endOf(field),
    );
  }
  const isNamed = root.type !== 'ArrowFunctionExpression' && root.id;
  const ownName = isNamed ? scopes.getDeclaredVariables(root)[0] : undefined;
  const hasStaticMethod =
    root.type === 'ClassExpression' &&
    root.body.body.some((member) => member.type === 'MethodDefinition' && member.static);
  return {
    id: nextId++,
    source,
    anchor: anchorOf(syntax) - lead,
    text: applyEdits(syntax.text, edits),
    lead,
    method,
    strict,
    variables: [...variables.values()],
    imports: [...imports],
    borrows,
    usesThis,
    usesSuper,
    usesOwnProperties:
      hasStaticMethod ||
      (ownName?.references ?? []).some(
        ({ identifier }) => parents.get(identifier as ES.Node)?.type === 'MemberExpression',
      ),
    classText,
  };
}

function methodKey({ program }: Syntax): ES.Node | undefined {
  const holder = (program.body[0] as ES.ExpressionStatement).expression as ES.ObjectExpression;
  const property = holder.properties[0] as ES.Property;
  return property.computed ? property.key : undefined;
}

/** The function or class member that gives `this` its meaning at `node`. */
function ownerOf(node: ES.Node, parents: Syntax['parents']): ES.Node | undefined {
  for (let at = parents.get(node); at !== undefined; at = parents.get(at)) {
    if (/^(Function(Expression|Declaration)|PropertyDefinition|StaticBlock)$/.test(at.type))
      return at;
  }
  return undefined;
}

// V8 places a function at its parameter list, an arrow at its start, and a class at its constructor.
function anchorOf({ root, text }: Syntax): number {
  if (root.type === 'FunctionExpression') return text.indexOf('(', startOf(root));
  if (root.type === 'ArrowFunctionExpression') return startOf(root);
  const constructor = root.body.body.find(
    (member) => member.type === 'MethodDefinition' && member.kind === 'constructor',
  );
  return startOf((constructor as ES.MethodDefinition | undefined)?.value ?? root);
}
