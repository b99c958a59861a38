// A function's syntax, and the values that it reads from around it.
import type * as ES from 'estree';
import { inspect, type Inspection } from '../../serialize/functions/inspect/inspector.js';
import { parse, startOf, type Syntax } from '../../serialize/functions/source/parse.js';
import { CompileError } from './values.js';

export class FunctionSource {
  readonly root: ES.Function;
  /** The names that are assigned somewhere in the function, after their declaration. */
  readonly assigned = new Set<string>();
  private readonly syntax: Syntax;
  private inspection: Inspection | undefined;

  constructor(
    private readonly fn: object,
    /** What messages call it: "its function", or a helper's name. The library's own text has none. */
    private readonly title: string | undefined,
  ) {
    const text = Function.prototype.toString.call(fn);
    const syntax = /\[native code\]\s*\}$/.test(text) ? undefined : parse(text);
    if (!syntax || syntax.root.type === 'ClassExpression') {
      throw new CompileError(
        `${title} is built in, bound or a class, so it has no body to compile`,
      );
    }
    this.syntax = syntax;
    this.root = syntax.root;
    for (const node of syntax.parents.keys()) {
      if (node.type === 'AssignmentExpression') this.noteAssigned(node.left);
      if (node.type === 'UpdateExpression') this.noteAssigned(node.argument);
    }
  }

  /** The value of a variable that is declared outside the function. */
  outer(name: string): unknown {
    this.inspection ??= inspect(this.fn);
    const scope = this.inspection?.scopes.find((outer) => Object.hasOwn(outer, name));
    if (scope) return scope[name];
    if (name in globalThis) return Reflect.get(globalThis, name);
    throw new CompileError(`\`${name}\` is not defined. Declare it, or pass it in \`constants\``);
  }

  parentOf(node: ES.Node): ES.Node | undefined {
    return this.syntax.parents.get(node);
  }

  /** Whether `node`, or anything in it, passes `test`. */
  contains(node: ES.Node, test: (inner: ES.Node) => boolean): boolean {
    if (test(node)) return true;
    const [start, end] = node.range!;
    for (const inner of this.syntax.parents.keys()) {
      if (inner.range![0] >= start && inner.range![1] <= end && test(inner)) return true;
    }
    return false;
  }

  /** The line of `node`, by number and in full, if the user wrote it. */
  locationOf(node: ES.Node): string | undefined {
    if (this.title === undefined) return undefined;
    const { text, lead } = this.syntax;
    const lines = text.slice(lead, -lead).split('\n');
    const before = text.slice(lead, startOf(node)).split('\n');
    // A loader such as tsx puts a whole function on one line.
    const from = Math.max(0, before.at(-1)!.length - 60);
    const shown = lines[before.length - 1].slice(from, from + 120).trim();
    return `at line ${before.length} of ${this.title}, \`${shown}\``;
  }

  private noteAssigned(target: ES.Node | null): void {
    if (target?.type === 'Identifier') this.assigned.add(target.name);
    if (target?.type === 'ArrayPattern') target.elements.forEach((at) => this.noteAssigned(at));
    if (target?.type === 'ObjectPattern') target.properties.forEach((at) => this.noteAssigned(at));
    if (target?.type === 'Property') this.noteAssigned(target.value);
    if (target?.type === 'AssignmentPattern') this.noteAssigned(target.left);
  }
}
