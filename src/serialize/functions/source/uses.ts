// What one mention of an outside variable does with it.
import type * as ES from 'estree';
import { PRIVATE } from '../graph/graph.js';
import type { Parents } from './parse.js';

export interface Use {
  /** The properties, known by name, that are followed from the variable. */
  readonly path: readonly string[];
  /**
   * What happens at the end of the path. `assign`: it is assigned or deleted. `store`: an element
   * with a computed key is. `mutate`: it is the target of a function such as `Object.assign`.
   * `call`: it is called as a method. `element`: an element is read. `read`: anything else.
   */
  readonly action: 'read' | 'element' | 'call' | 'assign' | 'store' | 'mutate';
}

/** A variable that a function uses and does not declare. */
export interface FreeVariable {
  readonly name: string;
  readonly uses: Use[];
  /** Whether it is used as a WeakMap with `this` for a key: see `isKeyedByThis`. */
  keyedByThis: boolean;
  /** Whether the computed key of a field reads it, which happens while the class is being defined. */
  isInFieldKey: boolean;
}

export const MUTATING_CALLS =
  /^(Object\.(assign|defineProperty|defineProperties|setPrototypeOf)|Reflect\.(set|defineProperty|deleteProperty|setPrototypeOf)|Atomics\.(add|and|compareExchange|exchange|or|store|sub|xor))$/;

export function keyOf({ computed, property }: ES.MemberExpression): string | undefined {
  if (!computed) return property.type === 'Identifier' ? property.name : undefined;
  const isText = property.type === 'Literal' && typeof property.value === 'string';
  return isText ? (property.value as string) : undefined;
}

export function isAssigned(node: ES.Node, parents: Parents): boolean {
  const parent = parents.get(node);
  switch (parent?.type) {
    case 'AssignmentExpression':
    case 'AssignmentPattern':
    case 'ForInStatement':
    case 'ForOfStatement':
      return parent.left === node;
    case 'UpdateExpression':
    case 'ArrayPattern':
    case 'RestElement':
      return true;
    case 'UnaryExpression':
      return parent.operator === 'delete';
    case 'ChainExpression':
      return isAssigned(parent, parents);
    case 'Property':
      return parent.value === node && parents.get(parent)?.type === 'ObjectPattern';
    default:
      return false;
  }
}

export function calleeName({ callee }: ES.CallExpression): string {
  const isSimple = callee.type === 'MemberExpression' && callee.object.type === 'Identifier';
  return isSimple ? `${(callee.object as ES.Identifier).name}.${keyOf(callee)}` : '';
}

/** The step that stands for any element in a path that ends in a write, as in `grid[i][j] = v`. */
export const ANY = '\0';

/** The uses that one mention amounts to. The first says what must be captured. */
export function usesOf(identifier: ES.Node, parents: Parents): Use[] {
  const path: string[] = [];
  let node = identifier;
  let parent = parents.get(node);
  while (parent?.type === 'MemberExpression' && parent.object === node) {
    const { property } = parent;
    if (property.type !== 'PrivateIdentifier') path.push(keyOf(parent) ?? ANY);
    else if (node.type === 'ThisExpression') path.push(`${PRIVATE}#${property.name}`);
    else return [{ path: namedSteps(path), action: 'read' }];
    node = parent;
    parent = parents.get(node);
  }
  let action: Use['action'] = 'read';
  if (isAssigned(node, parents)) {
    action = path.at(-1) === ANY ? 'store' : 'assign';
    if (action === 'store') path.pop();
  } else if (parent?.type === 'CallExpression') {
    if (parent.callee === node && path.length > 0) action = 'call';
    else if (parent.arguments[0] === node && MUTATING_CALLS.test(calleeName(parent)))
      action = 'mutate';
  } else if (parent?.type === 'TaggedTemplateExpression' && path.length > 0) {
    action = 'call';
  }
  if (!path.includes(ANY)) return [{ path, action }];
  const start = namedSteps(path);
  if (action === 'read') return [{ path: start, action: 'element' }];
  return [
    { path: start, action: 'read' },
    { path, action },
  ];
}

/** The steps before the first `ANY`. */
export function namedSteps(path: readonly string[]): readonly string[] {
  return path.includes(ANY) ? path.slice(0, path.indexOf(ANY)) : path;
}

/** The variable that replaces `this` in the copy of an arrow function, at the same length. */
export const THIS = '$his';

/** Whether the mention looks like a private field that a compiler has lowered to a WeakMap. */
export function isKeyedByThis(identifier: ES.Node, parents: Parents): boolean {
  const parent = parents.get(identifier);
  const isMethod =
    parent?.type === 'MemberExpression' && /^(set|add|get|has)$/.test(keyOf(parent) ?? '');
  const call = isMethod ? parents.get(parent) : parent;
  const key = call?.type === 'CallExpression' ? call.arguments[0] : undefined;
  return key?.type === 'ThisExpression' || (key?.type === 'Identifier' && key.name === THIS);
}
