// Finding the places where one script of the program configures packages.
import type * as ES from 'estree';
import { dependenciesOf, packageNamed } from '../modules/packages.js';
import { specifierIn } from '../source/analysis.js';
import { endOf, parentsIn, parseScript, startOf } from '../source/parse.js';
import { SourceFile } from '../source/statements.js';
import { calleeName, isAssigned, MUTATING_CALLS } from '../source/uses.js';
import {
  extendsPackage,
  isInState,
  isNamedAsSetUp,
  testOfCall,
  type ConfigurationTest,
} from './calls.js';
import { ExportReferences, RESULT, type ExportPath } from './export-references.js';
import { inPackage } from './re-exports.js';

/** One expression or import that may configure a package. */
export interface ConfigurationSite {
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
  readonly isDecorator: boolean;
  /** The name of the called function, unless that suggests configuration. */
  readonly neutralName: string | undefined;
  /** Lazy, because it may analyse the package's code. */
  readonly configures: ConfigurationTest;
}

/** What tsc, esbuild and SWC apply decorators with, or keep them in. */
const DECORATES = /\b_+(ts_)?decorate(Class|Param)?\b|^_\w+(_dec|[dD]ecorators)\d*\s*=\s*$/;
const SEEDS = /seed/i;

/** If V8 has dropped the compiled text, the file may be TypeScript: what does not parse is blanked. */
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

function likelyIf(holds: (name: string) => boolean): ConfigurationTest {
  return (name) => (holds(name) ? 'likely' : undefined);
}

function blank(text: string): string {
  return text.replace(/[^\n]/g, ' ');
}

export function sitesIn(
  file: string,
  scriptId: string | undefined,
  text: string,
): ConfigurationSite[] {
  const program = parseLeniently(file, text);
  if (program === undefined) return [];
  const parents = parentsIn(program);
  const references = new ExportReferences(program, parents);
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
  function byLoading(specifier: string): ConfigurationTest | undefined {
    const loaded = packageNamed(specifier);
    if (loaded === undefined) return undefined;
    return likelyIf((name) =>
      name === loaded
        ? specifier !== name
        : extendsPackage(loaded, name) || dependenciesOf(loaded).includes(name),
    );
  }

  /** The function that a call runs, which for `list.forEach(fn)` is `fn`. */
  function calledBy(
    call: ES.CallExpression,
  ): { target: ExportPath; functionName: string } | undefined {
    const isEach =
      calleeText(call).endsWith('.forEach') && exportAt(call.arguments[0]) !== undefined;
    const callee = isEach ? call.arguments[0] : call.callee;
    const target = exportAt(callee);
    const local = callee.type === 'Identifier' ? callee.name : '';
    return (
      target && { target, functionName: target.path.findLast((key) => key !== 'default') ?? local }
    );
  }

  function byCall(call: ES.CallExpression): ConfigurationTest | undefined {
    const called = calledBy(call);
    const [first, second] = call.arguments;
    const isGivenOwnValue =
      second !== undefined &&
      !/Literal|Function|Class/.test(first.type) &&
      !exportAt(first) &&
      !references.isOwnFunction(first);
    const isForEffect = isDiscarded(call);
    return called && testOfCall({ ...called, hasArguments: !!first, isForEffect, isGivenOwnValue });
  }

  /** A package's decorator tells the package of the class. */
  function isDecorator(node: ES.Node): boolean {
    const list = parents.get(node)!;
    if (list.type !== 'ArrayExpression') return false;
    const user = parents.get(list)!;
    const head =
      user.type === 'CallExpression' ? calleeText(user) : text.slice(startOf(user), startOf(list));
    return DECORATES.test(head);
  }

  /** A function that is given a package for its effect, as in `addPlugins(marked)`. */
  function byArgument(call: ES.CallExpression): ConfigurationTest | undefined {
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
          specifier !== own &&
          !path.includes(RESULT) &&
          (isMutation || path.filter((key) => key !== 'default').length <= 1),
      );
    return given.length > 0
      ? likelyIf((name) => given.some(({ specifier }) => specifier === name))
      : undefined;
  }

  function testsFor(node: ES.Node): (ConfigurationTest | undefined)[] {
    const decorator = isDecorator(node) && exportAt(node);
    if (decorator) return [likelyIf((name) => name === decorator.specifier)];
    if (node.type === 'ImportDeclaration')
      return node.specifiers.length === 0 ? [byLoading(String(node.source.value))] : [];
    const specifier = specifierIn(node);
    if (specifier !== undefined) return isUnused(node) ? [byLoading(specifier)] : [];
    if (node.type === 'CallExpression') return [byCall(node), byArgument(node)];
    const target =
      node.type === 'MemberExpression' && isAssigned(node, parents) && exportAt(node.object);
    return target && isInState(target) ? [likelyIf((name) => name === target.specifier)] : [];
  }

  /** tsx and Vite keep even the result of a bare import in a variable. */
  function isUnused(load: ES.Node): boolean {
    let holder = parents.get(load)!;
    if (holder.type === 'AwaitExpression') holder = parents.get(holder)!;
    const id = holder.type === 'VariableDeclarator' ? holder.id : undefined;
    if (id?.type !== 'Identifier' || !/^(import_|__vi)/.test(id.name)) return isDiscarded(load);
    return text.split(new RegExp(`\\b${id.name}\\b`)).length === 2;
  }

  const sites: ConfigurationSite[] = [];
  for (const node of parents.keys()) {
    const tests = testsFor(node).filter((test) => test !== undefined);
    if (tests.length === 0) continue;
    const around: ES.Node[] = [];
    for (let at = parents.get(node); at !== undefined; at = parents.get(at)) around.push(at);
    const shown = node.type === 'MemberExpression' ? around[0] : node;
    const lines = text.slice(0, startOf(shown)).split('\n');
    const functionName = node.type === 'CallExpression' ? calledBy(node)?.functionName : undefined;
    sites.push({
      file,
      scriptId,
      text: text.slice(startOf(shown), endOf(shown)),
      line: lines.length - 1,
      column: lines.at(-1)!.length,
      inFunction: around.some(({ type }) => type.includes('Function')),
      inPerThread: around.some((outer) => calleeText(outer) === 'perThread'),
      seeds: SEEDS.test(calleeText(node)),
      isDecorator: isDecorator(node),
      neutralName:
        functionName && !isNamedAsSetUp(functionName) && !isDecorator(node)
          ? functionName
          : undefined,
      configures: (name) => tests.map((test) => test(name)).sort()[0],
    });
  }
  return sites;
}
