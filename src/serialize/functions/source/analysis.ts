// Everything that can be known of a function from its text alone.
import type * as ES from 'estree';
import { BoundedMap } from '../../bounded-map.js';
import { sourceOf } from '../../values/registry.js';
import { PRIVATES } from '../graph/graph.js';
import { rewriteClass, type ClassText } from './class-text.js';
import { thisBinderOf, usesThroughHelpers } from './generated-code.js';
import {
  applyEdits,
  endOf,
  parse,
  scopesIn,
  startOf,
  type Edit,
  type Parents,
  type Syntax,
} from './parse.js';
import { isKeyedByThis, THIS, usesOf, type FreeVariable, type Use } from './uses.js';

/** The variables that replace `import.meta` and the `import` of `import()`, at the same length. */
export const IMPORT_META = 'import$meta';
export const IMPORT = '$mport';

/** The variable that holds the symbol for a private name of a class around the function. */
export function variableFor(privateName: string): string {
  return `$$${privateName.slice(1)}`;
}

export interface Analysis extends Pick<Syntax, 'lead' | 'method' | 'strict'> {
  /** Tells this text from every other that this thread has analysed. */
  readonly id: number;
  readonly source: string;
  /** The offset in `source` of the position that V8 reports for the function. */
  readonly anchor: number;
  /** An expression that makes the function again. */
  readonly text: string;
  /** The same with a class's private members `exposed`, and each `shared` variable as its property `v`. */
  variant(exposed: boolean, shared: readonly string[]): string;
  readonly variables: readonly FreeVariable[];
  /** The variables that stand for `import.meta` and `import()`, where the text had those. */
  readonly imports: readonly string[];
  /** A keyword such as `super` or `arguments` that it takes from the code around it, and a copy cannot. */
  readonly outerKeyword: string | undefined;
  /** The private names of a class around it that it uses. */
  readonly privateNames: readonly string[];
  /** What it does with its own `this`, or an arrow function with that of the code around it. */
  readonly thisUses: readonly Use[];
  /** What it does with its own name. */
  readonly ownUses: readonly Use[];
  /** Whether it uses a `this` of its own. */
  readonly usesThis: boolean;
  readonly usesSuper: boolean;
  readonly isArrow: boolean;
  /** The `length` that the text gives a function that is no class. */
  readonly arity: number;
  /** Whether it can be called, as far as its body, without running any expression in its parameters. */
  readonly isEnterable: boolean;
  /** The modules that it names in `import()` and `require()`. */
  readonly specifiers: readonly string[];
  /** Whether it reaches its own properties through its own name, or from a static method. */
  readonly usesOwnProperties: boolean;
  readonly classText: ClassText | undefined;
}

const INTERESTING = /^(MetaProperty|(Import|Call|This)Expression|PrivateIdentifier|Super)$/;
const LOADER = /^(_*require\d*|__vite_ssr_(dynamic_)?import__)$/;

const cache = new BoundedMap<Analysis | undefined>(8000, 4_000_000);
let nextId = 0;

/** Gives `undefined` for a function with no text: a native or a bound one. */
export function analyse(fn: object): Analysis | undefined {
  const source = sourceOf(fn);
  if (cache.has(source)) return cache.get(source);
  const isNative = /\{\s*\[native code\]\s*\}$/.test(source);
  const syntax = isNative ? undefined : parse(source);
  const analysis = syntax && examine(source, syntax);
  cache.set(source, analysis);
  return analysis;
}

function examine(source: string, syntax: Syntax): Analysis {
  const { root, parents, lead, method, strict, text, computedKey } = syntax;
  const classText = root.type === 'ClassExpression' ? rewriteClass(root, syntax.text) : undefined;
  const edits: Edit[] = [...(classText?.edits ?? [])];
  const isCut = (node: ES.Node): boolean =>
    !parents.has(node) ||
    (classText?.edits ?? []).some(
      ({ start, end }) => start <= startOf(node) && startOf(node) < end,
    );

  const isArrow = root.type === 'ArrowFunctionExpression';
  const replace = (node: ES.Node, text: string, start = startOf(node)): void =>
    void edits.push({ start, end: endOf(node), text });
  // The key of a lone method is not evaluated again; only the function is wanted.
  if (computedKey) replace(computedKey, '0');
  const imports = new Set<string>();
  const specifiers = new Set<string>();
  const declared = new Set<string>();
  const privateNames = new Set<string>();
  const thisUses: Use[] = [];
  let outerKeyword: string | undefined;
  let usesSuper = false;
  let needsInstance = false;
  for (const [node, parent] of parents) {
    if (node.type === 'PrivateIdentifier' && /Definition$/.test(parent.type))
      declared.add(node.name);
  }
  for (const [node, parent] of parents) {
    if (!INTERESTING.test(node.type) || isCut(node)) continue;
    const start = startOf(node);
    const specifier = specifierIn(node);
    if (specifier !== undefined) specifiers.add(specifier);
    const isMeta = node.type === 'MetaProperty' && node.meta.name === 'import';
    if (isMeta || node.type === 'ImportExpression') {
      const text = isMeta ? IMPORT_META : IMPORT;
      imports.add(text);
      edits.push({ start, end: isMeta ? endOf(node) : start + text.length, text });
    } else if (node.type === 'MetaProperty') {
      if (thisBinderOf(node, parents) === undefined) outerKeyword = 'new.target';
    } else if (node.type === 'PrivateIdentifier' && !declared.has(node.name)) {
      privateNames.add(`#${node.name}`);
      const variable = variableFor(`#${node.name}`);
      // A partial copy of `this` has keys of its own for private names, which no other object knows.
      const isOnThis =
        parent.type === 'MemberExpression' && parent.object.type === 'ThisExpression';
      if (!isOnThis || ![undefined, root].includes(thisBinderOf(node, parents) as never))
        needsInstance = true;
      if (parent.type !== 'MemberExpression') replace(node, variable);
      else if (parent.optional) replace(node, `[${variable}]`);
      else replace(node, `[${variable}]`, syntax.text.lastIndexOf('.', start));
    } else if (node.type === 'ThisExpression' || node.type === 'Super') {
      const owner = thisBinderOf(node, parents);
      if (owner !== undefined && owner !== root) continue;
      if (node.type === 'Super') {
        if (owner === undefined) outerKeyword = 'super';
        else usesSuper = true;
        thisUses.push({ path: [], action: 'read' });
      } else if (owner === root || isArrow) {
        const uses = usesThroughHelpers(node, parents);
        thisUses.push(...uses);
        if (isArrow) replace(node, uses.length > 0 ? THIS : 'null');
      } else outerKeyword = 'this';
    }
  }
  if (needsInstance && thisUses.length > 0) thisUses.push({ path: [], action: 'read' });

  const scopes = scopesIn(syntax.program, { sourceType: 'script', impliedStrict: strict });
  const variables = new Map<string, FreeVariable>();
  const mentions: Mention[] = [];
  const id = root.type === 'ArrowFunctionExpression' ? undefined : root.id;
  const ownReferences = id ? scopes.getDeclaredVariables(root)[0].references : [];
  // Babel's helpers replace themselves. In a copy, which is an expression, the name would be constant.
  const replacesItself = !classText && ownReferences.some((reference) => reference.isWrite());
  if (id && replacesItself) replace(id, '');
  for (const reference of [
    ...(scopes.globalScope?.through ?? []),
    ...(replacesItself ? ownReferences : []),
  ]) {
    const identifier = reference.identifier as ES.Identifier;
    const { name } = identifier;
    // A copy that is itself captured has `PRIVATES` in its text, and is given a new one.
    if (isCut(identifier) || name === PRIVATES) continue;
    const uses = usesThroughHelpers(identifier, parents);
    if (uses.length === 0) {
      replace(identifier, 'null');
      continue;
    }
    if (name === 'arguments') outerKeyword ??= name;
    const variable = variables.get(name) ?? {
      name,
      uses: [],
      keyedByThis: false,
      isInFieldKey: false,
    };
    variables.set(name, variable);
    mentions.push({ name, end: endOf(identifier), isShorthand: isShorthand(identifier, parents) });
    variable.uses.push(...uses);
    variable.keyedByThis ||= isKeyedByThis(identifier, parents);
    variable.isInFieldKey ||= (classText?.fieldKeys ?? []).some(
      (field) => startOf(field) <= startOf(identifier) && startOf(identifier) < endOf(field),
    );
  }
  const hasStaticMethod =
    root.type === 'ClassExpression' &&
    root.body.body.some((member) => member.type === 'MethodDefinition' && member.static);
  return {
    id: nextId++,
    source,
    anchor: anchorOf(syntax) - lead,
    text: applyEdits(text, edits),
    variant: variantsOf(text, edits, classText?.exposure ?? [], mentions),
    lead,
    method,
    strict,
    variables: [...variables.values()],
    imports: [...imports],
    outerKeyword,
    privateNames: [...privateNames],
    thisUses,
    ownUses: ownReferences.flatMap(({ identifier }) => usesOf(identifier as ES.Node, parents)),
    usesThis: !isArrow && thisUses.length > 0,
    usesSuper,
    isArrow,
    arity: arityOf(root),
    isEnterable: isArrow && !hasComputedParameter(root, parents),
    specifiers: [...specifiers],
    usesOwnProperties:
      hasStaticMethod ||
      ownReferences.some(
        ({ identifier }) => parents.get(identifier as ES.Node)?.type === 'MemberExpression',
      ),
    classText,
  };
}

interface Mention {
  readonly name: string;
  readonly end: number;
  readonly isShorthand: boolean;
}

function isShorthand(identifier: ES.Node, parents: Parents): boolean {
  let parent = parents.get(identifier);
  if (parent?.type === 'AssignmentPattern' && parent.left === identifier)
    parent = parents.get(parent);
  return parent?.type === 'Property' && parent.shorthand;
}

function variantsOf(
  text: string,
  edits: readonly Edit[],
  exposure: readonly Edit[],
  mentions: readonly Mention[],
): Analysis['variant'] {
  const made = new Map<string, string>();
  return (exposed, shared) => {
    const key = `${exposed} ${shared.join()}`;
    if (made.has(key)) return made.get(key)!;
    // An assignment to a pattern with a default mentions its variable twice.
    const byEnd = new Map(mentions.map((mention) => [mention.end, mention]));
    const sharing = [...byEnd.values()]
      .filter(({ name }) => shared.includes(name))
      .map(({ name, end, isShorthand }) => {
        return { start: end, end, text: isShorthand ? `:${name}.v` : '.v' };
      });
    made.set(key, applyEdits(text, [...sharing, ...(exposed ? exposure : []), ...edits]));
    return made.get(key)!;
  };
}

/** The module that a call of `import()` or `require()` names, if it is written out. */
export function specifierIn(node: ES.Node): string | undefined {
  const isLoader =
    node.type === 'CallExpression' &&
    node.callee.type === 'Identifier' &&
    LOADER.test(node.callee.name);
  const source = node.type === 'ImportExpression' ? node.source : isLoader && node.arguments[0];
  return source && source.type === 'Literal' && typeof source.value === 'string'
    ? source.value
    : undefined;
}

function arityOf(root: Syntax['root']): number {
  const params = root.type === 'ClassExpression' ? [] : root.params;
  const optional = params.findIndex(({ type }) => /^(AssignmentPattern|RestElement)$/.test(type));
  return optional < 0 ? params.length : optional;
}

function hasComputedParameter({ body }: Syntax['root'], parents: Parents): boolean {
  return [...parents].some(
    ([node, parent]) =>
      node.type === 'Property' &&
      node.computed &&
      parent.type === 'ObjectPattern' &&
      startOf(node) < startOf(body),
  );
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
