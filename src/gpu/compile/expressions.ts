// Lowering the expressions of one call of a function.
import type * as ES from 'estree';
import { isCoverageCount } from '../../serialize/functions/source/generated-code.js';
import type { InlinedCall } from './inlined-call.js';
import { member, toNumber, fromCaptured } from './members.js';
import { Num } from './numbers.js';
import { binary, callMath, mathNames } from './operators.js';
import { Captured, Closure, closureOf, CompileError, StaticObject } from './values.js';
import type { Scope, Value } from './values.js';
import { MAX_CELLS, Variable } from './variables.js';

/** The largest constant step of a variable that is taken to be a counter, and so to stay small. */
const COUNTER_STEP = 16;

/** One side of a choice: an expression, or a value that has been computed already. */
type Arm = ES.Node | Num;
type Keyed = ES.MemberExpression | ES.Property | ES.AssignmentProperty;

export function evaluate(call: InlinedCall, node: ES.Node, scope: Scope): Value {
  return call.located(node, scope, () => evaluateHere(call, node, scope));
}

export function evaluateNumber(call: InlinedCall, node: ES.Node, scope: Scope): Num {
  return call.located(node, scope, () => toNumber(evaluateHere(call, node, scope)));
}

function evaluateHere(call: InlinedCall, node: ES.Node, scope: Scope): Value {
  const { context } = call;
  const { numbers } = context;
  const number = (inner: ES.Node): Num => evaluateNumber(call, inner, scope);
  const choose = (test: Num, arms: Arm[]): Value => evaluateChoice(call, node, scope, test, arms);
  // For `a += b` and the like. A counter keeps its bound, which repeated addition would otherwise lose.
  const update = (operator: string, a: Num, b: Num): Num => {
    const result = binary(numbers, operator, a, b);
    const parent = scope.source.parentOf(node);
    const isUpdate = parent?.type === 'ForStatement' && parent.update === node;
    const counts = /^[+-]$/.test(operator) && b.max <= (isUpdate ? MAX_CELLS : COUNTER_STEP);
    return counts && a.fits ? numbers.ofInt(result.i, Math.max(a.max, 2)) : result;
  };
  switch (node.type) {
    case 'Literal':
      return fromCaptured(context, node.value, String(node.raw));
    case 'Identifier': {
      const owner = scope.owner(node.name);
      if (!owner)
        return fromCaptured(context, context.captures.variable(scope.source, node.name), node.name);
      const found = owner.names.get(node.name);
      return found instanceof Variable ? found.get() : found;
    }
    case 'ThisExpression':
      return context.self;
    case 'ArrayExpression':
      return node.elements.map((element) => evaluate(call, element ?? node, scope));
    case 'ObjectExpression':
      return evaluateObject(call, node, scope);
    case 'FunctionExpression':
    case 'ArrowFunctionExpression':
      return new Closure(node, scope);
    case 'SequenceExpression':
      return node.expressions.map((inner) => evaluate(call, inner, scope)).at(-1);
    case 'MemberExpression':
      return member(context, evaluate(call, node.object, scope), keyOf(call, node, scope));
    case 'UnaryExpression':
      return unary(call, node.operator, number(node.argument));
    case 'BinaryExpression':
      return binary(numbers, node.operator, number(node.left), number(node.right));
    case 'LogicalExpression': {
      if (node.operator === '??') break;
      const left = number(node.left);
      return choose(left, node.operator === '&&' ? [node.right, left] : [left, node.right]);
    }
    case 'ConditionalExpression':
      return choose(number(node.test), [node.consequent, node.alternate]);
    case 'UpdateExpression': {
      if (isCoverageCount(node)) return undefined;
      const before = number(node.argument);
      const after = update(node.operator[0], before, numbers.constant(1));
      call.assign(node.argument, after, scope);
      return node.prefix ? after : before;
    }
    case 'AssignmentExpression': {
      const operator = node.operator.slice(0, -1);
      if (['&&', '||', '??'].includes(operator))
        throw new CompileError(`a kernel cannot use \`${node.operator}\`. Write an if`);
      const value = operator
        ? update(operator, number(node.left), number(node.right))
        : evaluate(call, node.right, scope);
      call.assign(node.left, value, scope);
      return value;
    }
    case 'CallExpression':
      return evaluateCall(call, node, scope);
  }
  throw unsupported(node);
}

export function unsupported(node: ES.Node): CompileError {
  const words = node.type.replace(/\B[A-Z]/g, ' $&').toLowerCase();
  const remedy =
    'It has numbers, arrays, if, switch, counted and while loops, and helper functions';
  return new CompileError(`a kernel cannot have this ${words}. ${remedy}`);
}

export function keyOf(call: InlinedCall, node: Keyed, scope: Scope): string | Num {
  const key = node.type === 'Property' ? node.key : node.property;
  if (key.type === 'Literal' && typeof key.value === 'string') return key.value;
  return key.type === 'Identifier' && !node.computed ? key.name : evaluateNumber(call, key, scope);
}

function evaluateObject(call: InlinedCall, node: ES.ObjectExpression, scope: Scope): StaticObject {
  const fields = new Map<unknown, Value>();
  for (const property of node.properties) {
    if (property.type !== 'Property') throw unsupported(property);
    fields.set(keyOf(call, property, scope), evaluate(call, property.value, scope));
  }
  return new StaticObject((key) => fields.get(key));
}

function unary({ context: { numbers } }: InlinedCall, operator: string, a: Num): Num {
  const { constant } = a;
  if (operator === '+') return a;
  if (operator === '~') return binary(numbers, '^', a, numbers.constant(-1));
  if (operator === '-')
    return constant === undefined ? numbers.negate(a) : numbers.constant(-constant);
  if (operator !== '!') throw new CompileError(`a kernel cannot use \`${operator}\``);
  return constant === undefined
    ? numbers.boolean(`!${numbers.truthOf(a)}`)
    : numbers.constant(!constant);
}

/** One of two values. Both are computed where that does no harm, which keeps vectors busy. */
function evaluateChoice(
  call: InlinedCall,
  node: ES.Node,
  scope: Scope,
  test: Num,
  arms: Arm[],
): Value {
  const { context } = call;
  const { numbers } = context;
  const take = (arm: Arm): Value => (arm instanceof Num ? arm : evaluate(call, arm, scope));
  if (test.constant !== undefined) return take(arms[test.constant ? 0 : 1]);
  const truth = numbers.truthOf(test);
  const isPlain = (arm: Arm): boolean =>
    arm instanceof Num || !scope.source.contains(arm, needsBranch);
  return context.guarded(() => {
    if (arms.every(isPlain)) {
      const [a, b] = arms.map(take);
      const pick = (x: Value, y: Value): Value => {
        if (x === y) return x;
        if (!Array.isArray(x) || !Array.isArray(y) || x.length !== y.length) {
          return numbers.select(truth, toNumber(x), toNumber(y));
        }
        return x.map((part, at) => pick(part, y[at]));
      };
      return pick(a, b);
    }
    const result = call.variable(node, 'choice');
    numbers.code.open(`if (${truth})`);
    result.set(take(arms[0]));
    numbers.code.openElse();
    result.set(take(arms[1]));
    numbers.code.close();
    return result.get();
  });
}

function needsBranch(node: ES.Node): boolean {
  if (node.type !== 'CallExpression') return /^(Assignment|Update)Expression$/.test(node.type);
  const { callee } = node;
  return !(callee.type === 'MemberExpression' && (callee.object as ES.Identifier).name === 'Math');
}

function evaluateCall(call: InlinedCall, node: ES.SimpleCallExpression, scope: Scope): Value {
  const { context } = call;
  const evaluateAll = (nodes: ES.Node[]): Value[] => nodes.map((arg) => evaluate(call, arg, scope));
  // esbuild, and so tsx, wraps each inner function in a call that gives it its name.
  if ((node.callee as ES.Identifier).name === '__name') return evaluateAll([node.arguments[0]])[0];
  let callee = evaluate(call, node.callee, scope);
  const args = evaluateAll(node.arguments);
  if (callee instanceof Captured && typeof callee.value === 'function') {
    const name = mathNames.get(callee.value);
    if (name) return callMath(context.numbers, name, args.map(toNumber));
    if (callee.value === Number && args.length === 1) return toNumber(args[0]);
    callee = closureOf(context.captures.source(callee.value, callee.title));
  }
  if (!(callee instanceof Closure)) throw new CompileError('this is not a function');
  return call.inline(callee, args, node);
}
