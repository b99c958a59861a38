// One inlined call of a function: its parameters, its variables and its result.
import type * as ES from 'estree';
import { startOf } from '../../serialize/functions/source/parse.js';
import type { Captures, Table } from './captures.js';
import { evaluate, keyOf, unsupported } from './expressions.js';
import { member } from './members.js';
import type { Numbers } from './numbers.js';
import { lowerBlock } from './statements.js';
import { CompileError } from './values.js';
import type { Closure, KernelArray, Scope, StaticObject, Value } from './values.js';
import { Variable, type VariableWidths } from './variables.js';

const MAX_LINES = 40_000;

/** What all the calls in one kernel share. */
export interface LoweringContext {
  readonly numbers: Numbers;
  readonly widths: VariableWidths;
  readonly captures: Captures;
  /** The kernel's `this`. */
  readonly self: StaticObject;
  /** A captured array, on the device. */
  table(table: Table, title: string): KernelArray;
  /** Lowers code that not every cell runs, or, in a `loop`, that a cell may run many times. */
  guarded<T>(lower: () => T, loop?: boolean): T;
}

export class InlinedCall {
  /** The loops that are open in this call, innermost last. */
  readonly loops: { returns: boolean }[] = [];
  /** How many blocks that may be skipped are open in this call. */
  branches = 0;
  /** A boolean variable: whether the call has returned. */
  readonly done: string;
  private result: Variable | undefined;
  /** The result, if it was returned outside every branch. */
  private direct: Value;
  /** The scope of the function's body, where `var` declares. */
  private top: Scope | undefined;

  constructor(
    readonly context: LoweringContext,
    /** Tells this call from the others, in the same way each time that the kernel is lowered. */
    private readonly path: string,
    private readonly callers: readonly ES.Node[] = [],
  ) {
    this.done = context.numbers.code.variable('b');
  }

  /** Inlines a call that is made from this one. */
  inline(closure: Closure, args: readonly Value[], site: ES.Node): Value {
    if (this.callers.includes(closure.node)) {
      throw new CompileError('a kernel cannot be recursive. Write a loop');
    }
    const path = `${this.path}/${startOf(site)}-${site.range![1]}`;
    return new InlinedCall(this.context, path, [...this.callers, closure.node]).run(closure, args);
  }

  run({ node, scope: outer }: Closure, args: readonly Value[]): Value {
    const scope = (this.top = outer.child());
    return this.located(node, scope, () => {
      const { code } = this.context.numbers;
      if (node.async || node.generator)
        throw new CompileError('a kernel cannot be async or a generator');
      if (code.size > MAX_LINES) {
        throw new CompileError(
          `with its helpers inlined it has over ${MAX_LINES} operations. Split it`,
        );
      }
      node.params.forEach((pattern, at) => this.declare(pattern, args[at], scope));
      if (node.body.type !== 'BlockStatement') return evaluate(this, node.body, scope);
      code.assign(this.done, 'false');
      const completion = lowerBlock(this, node.body.body, scope);
      if (completion !== 'returns' && this.result?.get() !== undefined) {
        throw new CompileError('some paths through the function return nothing');
      }
      return this.result ? this.result.get() : this.direct;
    });
  }

  /** Runs `lower`, and gives the location of `node` to a `CompileError` that has none yet. */
  located<T>(node: ES.Node, scope: Scope, lower: () => T): T {
    try {
      return lower();
    } catch (error) {
      if (error instanceof CompileError) error.location ??= scope.source.locationOf(node);
      throw error;
    }
  }

  variable(node: ES.Node, role: string): Variable {
    const { numbers, widths } = this.context;
    return new Variable(numbers, widths, `${this.path}:${node.range!.join('-')}${role}`);
  }

  return(value: Value): void {
    if (this.branches === 0) return void (this.direct = value);
    const { numbers, widths } = this.context;
    this.result ??= new Variable(numbers, widths, this.path);
    this.result.set(value);
    numbers.code.assign(this.done, 'true');
  }

  declare(pattern: ES.Node, value: Value, scope: Scope, kind: string = 'let'): void {
    const home = kind === 'var' ? this.top! : scope;
    this.destructure(pattern, value, scope, (name, part) => {
      const outlivesBlock = home !== scope || (kind === 'var' && this.branches > 0);
      if (kind === 'const' || !(outlivesBlock || scope.source.assigned.has(name.name))) {
        return void home.names.set(name.name, part);
      }
      const earlier = home.names.get(name.name);
      const variable = earlier instanceof Variable ? earlier : this.variable(name, '');
      home.names.set(name.name, variable);
      if (part !== undefined) variable.set(part);
    });
  }

  assign(pattern: ES.Node, value: Value, scope: Scope): void {
    this.destructure(pattern, value, scope, ({ name }, part) => {
      const variable = scope.owner(name)?.names.get(name);
      if (variable instanceof Variable) return variable.set(part);
      const what = scope.owner(name) ? 'a constant' : 'declared outside it';
      throw new CompileError(
        `the kernel writes to \`${name}\`, which is ${what}. Return the value`,
      );
    });
  }

  private destructure(
    pattern: ES.Node,
    value: Value,
    scope: Scope,
    bind: (name: ES.Identifier, value: Value) => void,
  ): void {
    const { context } = this;
    const into = (target: ES.Node, part: Value): void =>
      this.destructure(target, part, scope, bind);
    switch (pattern.type) {
      case 'Identifier':
        return bind(pattern, value);
      case 'AssignmentPattern':
        return into(pattern.left, value ?? evaluate(this, pattern.right, scope));
      case 'ArrayPattern':
        return pattern.elements.forEach((element, at) => {
          if (element) into(element, member(context, value, context.numbers.constant(at)));
        });
      case 'ObjectPattern':
        return pattern.properties.forEach((property) => {
          if (property.type !== 'Property') throw unsupported(property);
          into(property.value, member(context, value, keyOf(this, property, scope)));
        });
      case 'MemberExpression':
        throw new CompileError(
          'a kernel cannot write to an array or an object. Return the cell’s value',
        );
    }
    throw unsupported(pattern);
  }
}
