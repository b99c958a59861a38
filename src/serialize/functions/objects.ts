// Describing one object that is not a function.
import { types } from 'node:util';
import { describePrototype } from './closure.js';
import { containerOf, extraKeysOf, obstacleIn, tagOf } from './containers.js';
import type { Shape, Slot } from './graph.js';
import { guards } from './guards.js';
import { isPlain } from './narrowing.js';
import { authorOf, originOf } from './origins.js';
import { isPortable, toParcel } from './portable.js';
import { describeProperties, describeRecord } from './properties.js';
import { MAKE_IT_THERE } from './refusals.js';
import type { Description, Snapshot, Way } from './snapshot.js';

export function describeObject(
  snapshot: Snapshot,
  value: object,
  position: number,
  way: Way,
): Description {
  const isProxy = types.isProxy(value);
  const prototype: object | null = isProxy ? null : Object.getPrototypeOf(value);
  if (prototype === Object.prototype && Object.isExtensible(value)) {
    const properties = describeRecord(snapshot, value, position);
    if (properties !== undefined) return { kind: 'object', properties, watched: true };
  }

  const visit = (item: unknown, step: string): Slot =>
    snapshot.visit(item, { parent: position, step });
  if (!isProxy && isPortable(value)) {
    if (snapshot.residents) return { kind: 'resident', index: snapshot.residents.push(value) - 1 };
    const expand = snapshot.add({ parent: position, step: '' }, () => ({ kind: 'unpacker' }));
    return { kind: 'reduced', data: visit(toParcel(value), ''), reduce: undefined, expand };
  }
  const Class = isProxy ? undefined : classOf(value);
  if (Class !== undefined) {
    const recipe = originOf(Class);
    if (recipe?.kind !== 'global' && recipe?.kind !== 'import') {
      return describePrototype(snapshot, value, Class, position);
    }
    return { ...recipe, path: [...recipe.path, 'prototype'] };
  }
  const registered = snapshot.classes.find((entry) => entry.Class?.prototype === prototype);
  if (registered?.reduce !== undefined) {
    return {
      kind: 'reduced',
      data: visit(registered.reduce(value as never), ''),
      reduce: visit(registered.reduce, 'reduce'),
      expand: visit(registered.expand, 'expand'),
      watched: true,
    };
  }

  const plain = isProxy || (isPlain(value) && !Array.isArray(value));
  const container = plain ? undefined : containerOf(value, visit);
  if (container === undefined) {
    const recipe = originOf(value);
    if (recipe !== undefined) return { ...recipe };
    const obstacle = obstacleIn(value);
    if (obstacle !== undefined) snapshot.refuse(way, obstacle);
  }
  const [shape, usual] = container ?? [{ kind: 'object' }, Object.prototype];
  const node: Description = shape;
  if (prototype === null) node.prototype = null;
  else if (
    !plain &&
    prototype !== usual &&
    (registered || needsPrototype(snapshot, value, usual, way))
  ) {
    node.prototype = visit(prototype, '');
  }
  const keys = keysOf(value, node.kind);
  if (keys.length > 0) node.properties = describeProperties(snapshot, value, keys, position);
  if (!Object.isExtensible(value)) node.closed = true;
  node.watched = isWatched(value, node.kind, way);
  return node;
}

/** Numbers and the memory of views are watched only if a way to them is not read-only. */
function isWatched(value: object, kind: Shape['kind'], way: Way): boolean {
  if (kind === 'buffer') return way.step !== '' && !types.isSharedArrayBuffer(value);
  if (kind === 'array' || kind === 'object') return !Object.isFrozen(value);
  return kind !== 'view' && kind !== 'numbers' && kind !== 'regexp';
}

/** Says whether a copy of `value` needs its prototype. Refuses an instance of a class. */
function needsPrototype(snapshot: Snapshot, value: object, usual: object, way: Way): boolean {
  let Class: ReturnType<typeof classOf>;
  for (let at = Object.getPrototypeOf(value); at && !Class; at = Object.getPrototypeOf(at)) {
    Class = classOf(at);
  }
  // Made by Object.create.
  if (Class === undefined || Class === Object) return true;
  const author = authorOf(Class);
  // A built-in container of another realm.
  if (author === 'unknown' && Class.name === classOf(usual)?.name) return false;
  if (types.isNativeError(value) && originOf(Class) !== undefined) return true;
  const name = Class.name || tagOf(value);
  const isBuiltIn = author === 'node' || (author === 'unknown' && originOf(Class) !== undefined);
  const register = `Call registerClass(${name}) before the run, or create it inside the function or behind fromModule.`;
  const remedy = isBuiltIn ? MAKE_IT_THERE : register;
  return snapshot.refuse(way, { what: `is an instance of ${name}`, remedy });
}

/** The class whose `prototype` the object is. */
function classOf(prototype: object): { readonly name: string } | undefined {
  const Class: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  return typeof Class === 'function' && Class.prototype === prototype ? Class : undefined;
}

function keysOf(value: object, kind: Shape['kind']): (string | symbol)[] {
  if (Array.isArray(value) || types.isTypedArray(value)) return extraKeysOf(value);
  if (kind === 'object' || kind === 'error') return Reflect.ownKeys(value);
  if (types.isRegExp(value) || types.isDate(value) || kind === 'buffer' || kind === 'view')
    return Object.keys(value);
  // Other built-ins may keep their internals in properties, which must stay behind.
  if (kind !== 'map' && kind !== 'set') return [];
  return Reflect.ownKeys(value).filter(
    (key) => !guards.has(Object.getOwnPropertyDescriptor(value, key)?.value),
  );
}
