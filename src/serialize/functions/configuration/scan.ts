// Finding the places where one script of the program configures packages.
import type * as ES from 'estree';
import { specifierIn } from '../analysis.js';
import { bindingsIn } from '../imported-data.js';
import { dependenciesOf, exportedFunction, packageNamed } from '../packages.js';
import { fileText } from '../scripts.js';
import { resolveRelative, SourceFile } from '../statements.js';
import { endOf, parentsIn, parseScript, startOf } from '../syntax.js';
import { calleeName, isAssigned, MUTATING_CALLS } from '../uses.js';
import { changesState } from './effects.js';
import { References, type ExportPath } from './references.js';

/** One expression or import that may configure a package. */
export interface Site {
  readonly file: string;
  /** Undefined if the text is that of the file. */
  readonly scriptId: string | undefined;
  readonly text: string;
  /** Counted from 0. */
  readonly line: number;
  readonly column: number;
  readonly inFunction: boolean;
  readonly inPerThread: boolean;
  /** Whether it starts a sequence of random numbers. */
  readonly seeds: boolean;
  /** Whether it does configure this package. The answer may take a look at the package's code. */
  configures(name: string): boolean;
}

/** A call with such a name configures its package, whatever is done with its result. */
const CONFIGURES =
  /^(use|config|configure|init|initialize|mixin|(un)?register([A-Z]\w*)?|set(Options|Config|Default|Global|Locale)\w*|(update|define)Locale)$/;
/** One with such a name does, if it is made for its effect. */
const MAY_CONFIGURE =
  /^(set|use|extend|config|configure|add|define|install|init|enable|disable|load|locale|plugin|defaults?|seed|options?|setup|override|alias|import|reset|insert|push|unshift|splice|delete|clear|patch|cache|concurrency)([A-Z_]\w*|s)?$/;
/** Those of the utility libraries change their first argument, and not their package. */
const WORKS_ON_ARGUMENT = /^(set|extend|defaults)(With|Deep|Own)?$/;
const SEEDS = /seed/i;
const RE_EXPORTS_FOLLOWED = 4;

/** TypeScript that V8 has let go of is read without the statements that are no JavaScript. */
function parseLeniently(file: string, text: string): ES.Program | undefined {
  const whole = parseScript(text);
  if (whole !== undefined) return whole;
  for (const statement of new SourceFile(file, text).blocksAround(-1)[0]) {
    const plain = statement.text.replace(/(?<=\w): *[\w.<>[\]| ]+?(?= *[,)=])| as \w+/g, blank);
    const kept = [statement.text, plain].find(parseScript) ?? blank(statement.text);
    const { start } = statement.tokens[0];
    text = text.slice(0, start) + kept + text.slice(start + kept.length);
  }
  return parseScript(text);
}

function valuesIn({ properties }: ES.ObjectExpression): ES.Node[] {
  return properties.flatMap((property) => (property.type === 'Property' ? [property.value] : []));
}

/** Whether a package is named as a plug-in of another is. */
function extendsPackage(plugIn: string, name: string): boolean {
  return plugIn.startsWith(`${name}-`) || plugIn.startsWith(`@${name}/`);
}

function blank(text: string): string {
  return text.replace(/[^\n]/g, ' ');
}

/** The same export as a package's, also where a file of the program only passes it on. */
function inPackage(found: ExportPath | undefined, file: string, hops = 0): ExportPath | undefined {
  if (found === undefined) return undefined;
  const name = packageNamed(found.specifier);
  if (name !== undefined) return { specifier: name, path: found.path };
  const target = /^[./]/.test(found.specifier) && resolveRelative(found.specifier, file);
  if (!target || hops === RE_EXPORTS_FOLLOWED) return undefined;
  const [key, ...rest] = found.path;
  const whole = /(?:export default|module\.exports =) ([\w$]+);?\s*$/m.exec(fileText(target))?.[1];
  const named = bindingsIn(target).get(key);
  const binding = named ?? bindingsIn(target).get(whole ?? '');
  const path = named || key === 'default' ? rest : found.path;
  return (
    binding &&
    inPackage({ specifier: binding.specifier, path: [binding.exported, ...path] }, target, hops + 1)
  );
}

export function sitesIn(file: string, scriptId: string | undefined, text: string): Site[] {
  const program = parseLeniently(file, text);
  if (program === undefined) return [];
  const parents = parentsIn(program);
  const references = new References(program, parents);
  const exportAt = (node: ES.Node | undefined): ExportPath | undefined =>
    inPackage(references.exportAt(node), file);

  function isDiscarded(node: ES.Node): boolean {
    const parent = parents.get(node)!;
    switch (parent.type) {
      case 'ExpressionStatement':
        return true;
      case 'SequenceExpression':
        return parent.expressions.at(-1) !== node || isDiscarded(parent);
      case 'ArrowFunctionExpression':
        return /^(.*\.forEach|perThread)$/.test(calleeText(parents.get(parent)));
      default:
        return (
          /^(Await|Chain|Logical|Conditional|Unary)Expression$/.test(parent.type) &&
          isDiscarded(parent)
        );
    }
  }

  function calleeText(node: ES.Node | undefined): string {
    if (node?.type !== 'CallExpression') return '';
    return text
      .slice(startOf(node.callee), endOf(node.callee))
      .replace(/^.*\bperThread\)?$/s, 'perThread');
  }

  /** A module that is loaded for its effect adds to its own package, or to one that it depends on. */
  function byLoading(specifier: string): Site['configures'] | undefined {
    const loaded = packageNamed(specifier);
    if (loaded === undefined) return undefined;
    return (name) =>
      name === loaded
        ? specifier !== name
        : extendsPackage(loaded, name) || dependenciesOf(loaded).includes(name);
  }

  function byCall(call: ES.CallExpression, target: ExportPath): Site['configures'] | undefined {
    const [first] = call.arguments;
    const local = call.callee.type === 'Identifier' ? call.callee.name : '';
    const verb = (target.path.findLast((key) => key !== 'default') ?? local) || '';
    const isOwnValue =
      first &&
      !/Literal|Function|Class/.test(first.type) &&
      !exportAt(first) &&
      !references.isOwnFunction(first);
    if (WORKS_ON_ARGUMENT.test(verb) && call.arguments.length > 1 && isOwnValue) return undefined;
    const [isNamedSo, isForEffect] = [MAY_CONFIGURE.test(verb), isDiscarded(call)];
    if (CONFIGURES.test(verb) ? first || isForEffect : isNamedSo && isForEffect)
      return (name) =>
        name === target.specifier || (isForEffect && extendsPackage(target.specifier, name));
    if (!isForEffect && !(isNamedSo && first)) return undefined;
    let answer: boolean | undefined;
    return (name) =>
      name === target.specifier &&
      (answer ??= changesState(exportedFunction(name, target.path), !!first));
  }

  /** A function that is given a package for its effect, as in `addPlugins(marked)`. */
  function byArgument(call: ES.CallExpression): Site['configures'] | undefined {
    const isMutation = MUTATING_CALLS.test(calleeName(call));
    if (
      !isMutation &&
      (!isDiscarded(call) || /^console\.|\.(forEach|push|then)$/.test(calleeText(call)))
    )
      return undefined;
    const own = exportAt(call.callee)?.specifier;
    if (own === 'ossature') return undefined;
    const given = (isMutation ? call.arguments.slice(0, 1) : call.arguments)
      .flatMap((arg) => (arg.type === 'ObjectExpression' ? valuesIn(arg) : [arg]))
      .flatMap((arg) => exportAt(arg) ?? [])
      .filter(
        ({ specifier, path }) =>
          specifier !== own && (isMutation || path.filter((key) => key !== 'default').length <= 1),
      );
    return given.length > 0
      ? (name) => given.some(({ specifier }) => specifier === name)
      : undefined;
  }

  function testsFor(node: ES.Node): (Site['configures'] | undefined)[] {
    if (node.type === 'ImportDeclaration')
      return node.specifiers.length === 0 ? [byLoading(String(node.source.value))] : [];
    const specifier = specifierIn(node);
    if (specifier !== undefined) return isUnused(node) ? [byLoading(specifier)] : [];
    if (node.type === 'CallExpression') {
      const target = exportAt(node.callee);
      return [target && byCall(node, target), byArgument(node)];
    }
    const target =
      node.type === 'MemberExpression' && isAssigned(node, parents) && exportAt(node.object);
    return target ? [(name) => name === target.specifier] : [];
  }

  /** tsx and Vite keep even the result of a bare import in a variable. */
  function isUnused(load: ES.Node): boolean {
    let holder = parents.get(load)!;
    if (holder.type === 'AwaitExpression') holder = parents.get(holder)!;
    const id = holder.type === 'VariableDeclarator' ? holder.id : undefined;
    if (id?.type !== 'Identifier' || !/^(import_|__vi)/.test(id.name)) return isDiscarded(load);
    return text.split(new RegExp(`\\b${id.name}\\b`)).length === 2;
  }

  const sites: Site[] = [];
  for (const node of parents.keys()) {
    const tests = testsFor(node).filter((test) => test !== undefined);
    if (tests.length === 0) continue;
    const around: ES.Node[] = [];
    for (let at = parents.get(node); at !== undefined; at = parents.get(at)) around.push(at);
    const shown = node.type === 'MemberExpression' ? around[0] : node;
    const lines = text.slice(0, startOf(shown)).split('\n');
    sites.push({
      file,
      scriptId,
      text: text.slice(startOf(shown), endOf(shown)),
      line: lines.length - 1,
      column: lines.at(-1)!.length,
      inFunction: around.some(({ type }) => type.includes('Function')),
      inPerThread: around.some((outer) => calleeText(outer) === 'perThread'),
      seeds: SEEDS.test(calleeText(node)),
      configures: (name) => tests.some((test) => test(name)),
    });
  }
  return sites;
}
