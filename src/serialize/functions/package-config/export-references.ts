// Which export of which module an expression of a script stands for.
import type * as ES from 'estree';
import { specifierIn } from '../source/analysis.js';
import { scopesIn, type Parents } from '../source/parse.js';
import { ANY, keyOf } from '../source/uses.js';

export interface ExportPath {
  readonly specifier: string;
  readonly path: readonly string[];
}

/** The step in a path to what a call returns. */
export const RESULT = '()';

type Variable = ReturnType<typeof scopesIn>['scopes'][number]['variables'][number];

/** What compilers put around `require`, to give a CommonJS module the shape of an ES module. */
const INTEROP = /^_*(import(Default|Star)|toESM|interop\w+)\d*$/;

function extend(found: ExportPath | undefined, ...keys: string[]): ExportPath | undefined {
  return found && { ...found, path: [...found.path, ...keys] };
}

export class ExportReferences {
  readonly #variables = new Map<unknown, Variable>();
  readonly #following = new Set<Variable>();

  constructor(
    program: ES.Program,
    readonly parents: Parents,
  ) {
    for (const scope of scopesIn(program).scopes)
      for (const { identifier, resolved } of scope.references)
        if (resolved) this.#variables.set(identifier, resolved);
  }

  exportAt(node: ES.Node | null | undefined): ExportPath | undefined {
    if (!node) return undefined;
    const specifier = specifierIn(node);
    if (specifier !== undefined) return { specifier, path: [] };
    switch (node.type) {
      case 'Identifier':
        return this.#heldBy(this.#variables.get(node));
      case 'MemberExpression':
        return extend(this.exportAt(node.object), keyOf(node) ?? ANY);
      case 'AwaitExpression':
        return this.exportAt(node.argument);
      case 'ChainExpression':
        return this.exportAt(node.expression);
      case 'SequenceExpression':
        return this.exportAt(node.expressions.at(-1));
      case 'LogicalExpression':
        return this.exportAt(node.left) ?? this.exportAt(node.right);
      case 'CallExpression':
        return this.#loadedBy(node) ?? extend(this.exportAt(node.callee), RESULT);
      default:
        return undefined;
    }
  }

  /** Whether the expression is a variable that the script declares as a function. */
  isOwnFunction(node: ES.Node): boolean {
    const definition = this.#variables.get(node)?.defs[0];
    const value = definition?.type === 'Variable' ? definition.node.init : definition?.node;
    return /Function|Class/.test(value?.type ?? '') && definition?.type !== 'Parameter';
  }

  #loadedBy({ callee, arguments: [first] }: ES.CallExpression): ExportPath | undefined {
    const name =
      callee.type === 'MemberExpression' ? keyOf(callee) : (callee as ES.Identifier).name;
    if (INTEROP.test(name ?? '')) return this.exportAt(first);
    if (first === undefined) return undefined;
    // A minifier leaves such a helper no name.
    if (name && name.length <= 2 && specifierIn(first) !== undefined) return this.exportAt(first);
    const isRequire =
      callee.type === 'CallExpression' &&
      this.exportAt(callee.callee)?.path.at(-1) === 'createRequire';
    return isRequire && first.type === 'Literal'
      ? { specifier: String(first.value), path: [] }
      : undefined;
  }

  #heldBy(variable: Variable | undefined): ExportPath | undefined {
    const definition = variable?.defs[0];
    if (!variable || !definition || this.#following.has(variable)) return undefined;
    if (definition.type === 'ImportBinding') {
      const { node, parent } = definition;
      const specifier = String(parent.source.value);
      if (node.type === 'ImportNamespaceSpecifier') return { specifier, path: [] };
      const imported = node.type === 'ImportSpecifier' ? node.imported : undefined;
      const key =
        imported?.type === 'Identifier' ? imported.name : String(imported?.value ?? 'default');
      return { specifier, path: [key] };
    }
    this.#following.add(variable);
    try {
      const written = variable.references.find(({ writeExpr }) => writeExpr);
      return (
        written &&
        extend(this.exportAt(written.writeExpr), ...this.#keysTo(written.identifier as ES.Node))
      );
    } finally {
      this.#following.delete(variable);
    }
  }

  /** The properties by which a destructuring pattern reaches one of its variables. */
  #keysTo(target: ES.Node): string[] {
    const parent = this.parents.get(target);
    if (parent?.type === 'AssignmentPattern') return this.#keysTo(parent);
    if (parent?.type !== 'Property') return [];
    const key = !parent.computed && parent.key.type === 'Identifier' ? parent.key.name : ANY;
    return [...this.#keysTo(this.parents.get(parent)!), key];
  }
}
