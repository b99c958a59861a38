// Instances of classes: whether one can be copied, whose it is, and what its private fields hold.
import { EventEmitter } from 'node:events';
import { types } from 'node:util';
import { analyse } from '../source/analysis.js';
import { tagOf } from './containers.js';
import { PRIVATE, type GraphEdge, type PrivateFields, type NodeShape } from '../graph/graph.js';
import { inspect } from '../inspect/inspector.js';
import { authorOf, originOf } from '../modules/origins.js';
import { isPortable } from '../portable.js';
import { classOf, ownValue, prototypesOf } from '../reflect.js';
import { NEEDS_INSPECTOR } from '../diagnostics/refusals.js';
import type { Snapshot } from './snapshot.js';
import type { Use } from '../source/uses.js';

/** The built-in classes that keep nothing but what a container or an object's properties show. */
const COPYABLE =
  /^(Object|Array|Map|Set|RegExp|Date|\w*Error|\w+\d(Clamped)?Array|TypedArray|DataView|Buffer|String)$/;
/** An event emitter with one of these stands for a connection, a file or a pool of them. */
const CLOSERS = ['close', 'destroy', 'disconnect', 'end', 'quit', 'terminate'];

function classesOf(value: object): { readonly name: string }[] {
  return prototypesOf(value).flatMap((prototype) => classOf(prototype) ?? []);
}

/** What a value is, for a message. */
export function kindOf(value: object): string {
  if (typeof value === 'function') return 'a function';
  const Class = classOf(prototypesOf(value)[0] ?? Object.prototype);
  const tag = tagOf(value);
  const name = tag.includes('.') ? tag : Class?.name || tag;
  return name === 'Object' ? 'an object' : `an instance of ${name}`;
}

function isBuiltIn(Class: object): boolean {
  const author = authorOf(Class);
  return author === 'node' || (author === 'unknown' && (!analyse(Class) || !!originOf(Class)));
}

/** Says whether a copy of `value` needs its prototype. Refuses one that holds what no copy would. */
export function admitInstance(
  snapshot: Snapshot,
  value: object,
  kind: NodeShape['kind'],
  position: number,
  edge: GraphEdge,
): boolean {
  const classes = classesOf(value);
  const [Class] = classes;
  const isError = types.isNativeError(value);
  if (Class !== undefined && Class !== Object && isError && originOf(Class)) return true;
  const isDirect = Class !== undefined && classOf(Object.getPrototypeOf(value)) === Class;
  // A built-in container of another realm.
  if (isDirect && kind !== 'object' && !analyse(Class) && !originOf(Class)) return false;

  const { packages } = snapshot.state;
  for (const prototype of prototypesOf(value)) {
    const Ancestor = classOf(prototype);
    const maker = Ancestor ?? (packages.copiesForPrototypes ? methodOf(prototype) : undefined);
    if (maker && !isBuiltIn(maker)) packages.admitObject(snapshot, position, edge, maker);
  }
  const hasHiddenState = (Ancestor: { readonly name: string }): boolean =>
    isBuiltIn(Ancestor) &&
    !COPYABLE.test(Ancestor.name) &&
    (Ancestor !== EventEmitter || Ancestor === Class);
  const owner = snapshot.ownerOf(position);
  const isResource =
    owner !== 'program' && value instanceof EventEmitter && CLOSERS.some((key) => key in value);
  const Hidden = classes.find(hasHiddenState);
  if (Hidden === undefined && !isResource) return true;
  const from =
    typeof owner === 'object' && snapshot.ownerOf(edge.parent) === 'program'
      ? ` from the package ${owner.name}`
      : '';
  const what = `is ${kindOf(value)}${from}`;
  const remedy = 'A copy could not abort the original, so use only its `signal` in the stage.';
  return snapshot.refuse(edge, Hidden === AbortController ? { what, remedy } : { what });
}

/** One of the object's own methods that works on the object. */
function methodOf(holder: object): object | undefined {
  return Object.getOwnPropertyNames(holder)
    .map((key) => ownValue(holder, key))
    .find((value): value is object => typeof value === 'function' && !!analyse(value)?.usesThis);
}

/** A plain object is a package's if it has a method that the package has made for it. */
export function admitPlain(snapshot: Snapshot, value: object, position: number): void {
  const method = snapshot.ownerOf(position) === 'program' ? methodOf(value) : undefined;
  if (method !== undefined && originOf(method) === undefined)
    snapshot.owners[position] = snapshot.state.packages.ownerOf(method);
}

export function privateFieldsOf(
  snapshot: Snapshot,
  value: object,
  position: number,
  edge: GraphEdge,
): PrivateFields[] {
  const namesIn = (Class: object): readonly string[] | undefined =>
    analyse(Class)?.classText?.instanceFields;
  const classes = classesOf(value).filter(namesIn).reverse();
  if (classes.length === 0) return [];
  // A name that two of the classes declare is listed twice, the base's first.
  const listed = [...(inspect(value)?.privates ?? snapshot.refuse(edge, NEEDS_INSPECTOR))];
  return classes.flatMap((Class) => {
    const names = namesIn(Class)!;
    if (!names.every((name) => listed.some(([field]) => field === name))) return [];
    snapshot.exposedClasses.add(Class);
    const fields = names.map((name) => {
      const at = listed.findIndex(([field]) => field === name);
      const [[, held]] = listed.splice(at, 1);
      return { name, value: snapshot.visit(held, { parent: position, step: `.${name}` }) };
    });
    return { of: snapshot.visit(Class, { parent: position, step: '' }), fields };
  });
}

/** The field for a partial copy's private key, if exactly one of the instance's classes has that. */
export function privateField(value: object, key: string): readonly [string, unknown] | undefined {
  const name = key.slice(PRIVATE.length);
  const declarers = classesOf(value)
    .flatMap((Class) => analyse(Class)?.classText ?? [])
    .filter(({ privateNames }) => privateNames.has(name));
  if (declarers.length !== 1 || !declarers[0].instanceFields?.includes(name)) return undefined;
  return inspect(value)?.privates.find(([field]) => field === name);
}

/**
 * For an instance of one of the program's classes: the uses, with those that the methods which they
 * call make of `this`. Gives `undefined` if properties alone cannot stand for the instance.
 */
export function withMethodUses(
  snapshot: Snapshot,
  value: object,
  uses: readonly Use[],
): Use[] | undefined {
  if (typeof value === 'function' || uses.some(({ path }) => path.length === 0)) return undefined;
  const chain = prototypesOf(value);
  const isProgramsClass = (prototype: object): boolean => {
    const Class = classOf(prototype);
    return !!Class && !isBuiltIn(Class) && snapshot.state.packages.ownerOf(Class) === 'program';
  };
  if (chain.length < 2 || tagOf(value) !== 'Object' || isPortable(value)) return undefined;
  if (!isProgramsClass(chain[0])) return undefined;
  if (snapshot.classes.some(({ Class }) => Class?.prototype === chain[0])) return undefined;
  const all = [...uses];
  const entered = new Set<object>();
  for (const { path, action } of all) {
    if (path.length === 0) return undefined;
    const isCalled = action === 'call' && path.length === 1;
    if (path[0].startsWith(PRIVATE)) {
      if (snapshot.from || isCalled || !privateField(value, path[0])) return undefined;
      continue;
    }
    const holder = [value, ...chain].find((at) => Object.hasOwn(at, path[0]));
    if (holder === undefined || (holder !== value && !isProgramsClass(holder))) return undefined;
    const descriptor = Object.getOwnPropertyDescriptor(holder, path[0])!;
    if (!('value' in descriptor) || path[0] === 'constructor') return undefined;
    const method: unknown = descriptor.value;
    if (typeof method !== 'function' || entered.has(method)) continue;
    if (!isCalled && holder === value) continue;
    entered.add(method);
    const analysis = analyse(method);
    if (!isCalled || !analysis) return undefined;
    if (analysis.privateNames.length > 0 && analysis.thisUses.length === 0) return undefined;
    if (!analysis.isArrow) all.push(...analysis.thisUses);
  }
  return all;
}
