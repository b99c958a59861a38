// Describing what a class or a constructor has besides its text: its base, keys and prototype.
import { types } from 'node:util';
import { sourceOf } from '../../values/registry.js';
import type { Variable } from '../graph/graph.js';
import { sharedHasInstance } from '../per-thread/identity.js';
import { classOf, isPlain, ownValue } from '../reflect.js';
import { analyse, type Analysis } from '../source/analysis.js';
import { BASE, type ClassText } from '../source/class-text.js';
import { describeProperties } from './properties.js';
import type { Description, Snapshot } from './snapshot.js';

function functionsOf(holder: object, key: string | symbol): string[] {
  const { value, get, set } = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor;
  return [value, get, set].filter((fn) => typeof fn === 'function').map(sourceOf);
}

/** The properties of a function or of its prototype that its own text does not define. */
export function addedKeys(holder: object, analysis: Analysis | undefined): (string | symbol)[] {
  const members = analysis?.classText?.members;
  return Reflect.ownKeys(holder).filter((key) => {
    if (key === Symbol.hasInstance && Reflect.get(holder, key) === sharedHasInstance) return false;
    if (members === undefined) return true;
    const sources = functionsOf(holder, key);
    return sources.length === 0 || !sources.every((source) => members.has(source));
  });
}

export function hasInstanceMembers(fn: object, analysis: Analysis): boolean {
  const prototype = ownValue(fn, 'prototype');
  if (Object(prototype) !== prototype) return false;
  if (addedKeys(prototype as object, analysis).some((key) => key !== 'constructor')) return true;
  if (types.isGeneratorFunction(fn)) return false;
  if (analysis.classText) return !inheritsAsWritten(fn, prototype as object);
  return (
    classOf(prototype as object) !== fn || Object.getPrototypeOf(prototype) !== Object.prototype
  );
}

/** A copy of a class inherits from the `prototype` that its base has before anything is filled in. */
function inheritsAsWritten(Class: object, prototype: object): boolean {
  const Base: object = Object.getPrototypeOf(Class);
  const parent: object | null = Object.getPrototypeOf(prototype);
  const isDerived = Object.hasOwn(Base, 'prototype');
  return parent === null || (isDerived ? classOf(parent) === Base : isPlain(prototype));
}

/** The base class and the computed keys that a class was defined with. */
export function definitionOf(
  snapshot: Snapshot,
  Class: object,
  { derived, keys }: ClassText,
  parent: number,
): Variable[] {
  const definedWith: Variable[] = [];
  if (derived) {
    const base = Object.getPrototypeOf(Class);
    const value =
      base === Function.prototype ? null : snapshot.visit(base, { parent, step: base.name });
    definedWith.push({ name: BASE, value });
  }
  const taken = new Map<string, number>();
  for (const { name, isStatic, source } of keys) {
    const holder: object = isStatic ? Class : Reflect.get(Class, 'prototype');
    const matches = Reflect.ownKeys(holder).filter((key) =>
      functionsOf(holder, key).includes(source),
    );
    const rank = taken.get(`${isStatic}${source}`) ?? 0;
    taken.set(`${isStatic}${source}`, rank + 1);
    // A method that has since been replaced gets a key that nothing else knows.
    definedWith.push({
      name,
      value: snapshot.visit(matches[rank] ?? Symbol(), { parent, step: '' }),
    });
  }
  return definedWith;
}

/** Describes the `prototype` of one of the program's own classes or constructors. */
export function describePrototype(
  snapshot: Snapshot,
  prototype: object,
  Class: object,
  position: number,
): Description {
  const analysis = analyse(Class);
  snapshot.owners[position] = snapshot.state.packages.ownerOf(Class, snapshot.ownerOf(position));
  // The `constructor` of a prototype that was assigned may be enumerable.
  const keys = addedKeys(prototype, analysis).filter(
    (key) => key !== 'constructor' || Object.prototype.propertyIsEnumerable.call(prototype, key),
  );
  const parent: object | null = Object.getPrototypeOf(prototype);
  const isImplied = analysis?.classText
    ? inheritsAsWritten(Class, prototype)
    : parent === Object.prototype;
  return {
    kind: 'prototype',
    of: snapshot.visit(Class, { parent: position, step: String(Reflect.get(Class, 'name')) }),
    properties: describeProperties(snapshot, prototype, keys, position),
    ...(isImplied ? {} : { prototype: snapshot.visit(parent, { parent: position, step: '' }) }),
  };
}
