// Describing one function: its text, and whatever evaluating that text does not bring back.
import { promisify } from 'node:util';
import { analyse, IMPORT_META, type Analysis } from './analysis.js';
import { BASE, type ClassText } from './class-text.js';
import { applications } from './curry.js';
import type { Slot, Variable } from './graph.js';
import { inspect, type Inspection } from './inspector.js';
import { authorOf, locate, originOf } from './origins.js';
import { describeProperties } from './properties.js';
import { recipes } from './recipes.js';
import { MAKE_IT_THERE, type Obstacle } from './refusals.js';
import type { Description, Snapshot, Way } from './snapshot.js';
import { captureVariable, isNamer, NEEDS_INSPECTOR } from './variables.js';

/** The file of a function that needed no inspector is looked up only if it appears in a stack. */
export const UNPLACED = 'ossature-function:';

const INHERENT = new Set<string | symbol>(['length', 'name', 'prototype', 'arguments', 'caller']);

function borrowed(word: string): Obstacle {
  const remedy =
    word === 'arguments'
      ? 'Give the enclosing function a rest parameter, and use that.'
      : 'Copy what it needs into constants first (const { weight } = this), and use those.';
  return { what: `uses \`${word}\` of the code around it`, remedy };
}

function textless(fn: object): Obstacle {
  return String(Reflect.get(fn, 'name')).startsWith('bound ')
    ? { what: 'is a bound function', remedy: 'Use an arrow function or curry in place of bind.' }
    : { what: 'is a native function that no module exports', remedy: MAKE_IT_THERE };
}

/** The function that `promisify` made `fn` from, if it did. */
function unpromisified(fn: object, inspection: Inspection | undefined): unknown {
  if (Reflect.get(fn, promisify.custom) !== fn) return undefined;
  const candidates = Object.values(inspection?.scopes[0] ?? {});
  const original = inspection?.scopes[0]?.original;
  const isSource = (value: unknown): boolean => typeof value === 'function' && value !== fn;
  return isSource(original)
    ? original
    : candidates.find(
        (value) => isSource(value) && Reflect.get(value as object, promisify.custom) === fn,
      );
}

/** What was found for each function that uses globals only, which cannot change. */
const unscoped = new WeakMap<object, Inspection>();

function scopesOf(fn: object, { variables, classText }: Analysis): Inspection | undefined {
  const inspection = unscoped.get(fn) ?? inspect(fn);
  if (inspection === undefined || classText?.privates.length) return inspection;
  const isScoped = variables.some(
    (variable) =>
      !isNamer(variable) && inspection.scopes.some((scope) => Object.hasOwn(scope, variable.name)),
  );
  if (!isScoped) unscoped.set(fn, { ...inspection, scopes: [] });
  return inspection;
}

export function describeFunction(
  snapshot: Snapshot,
  fn: object,
  position: number,
  way: Way,
): Description {
  const visit = (value: unknown, step: string, called = false): Slot =>
    snapshot.visit(value, { parent: position, step, called });
  const application = applications.get(fn);
  if (application !== undefined) {
    const args = application.args.map((arg, i) => visit(arg, `argument ${i + 1}`, way.called));
    return { kind: 'curried', fn: visit(application.fn, '', way.called), args };
  }
  const made = recipes.get(fn);
  if (made !== undefined) return { ...made };

  const analysis = analyse(fn);
  const isSelfContained =
    analysis !== undefined &&
    analysis.imports.length === 0 &&
    !analysis.classText?.privates.length &&
    analysis.variables.every(isNamer);
  // A stage that needs nothing from around it means the same wherever it was written.
  const isBare = isSelfContained && way.parent < 0 && !analysis.classText;
  const inspection = analysis && !isSelfContained ? scopesOf(fn, analysis) : undefined;
  const place = isBare ? undefined : locate(fn, inspection);
  const recipe = isBare ? undefined : originOf(fn);
  if (recipe !== undefined) return { ...recipe };
  if (analysis === undefined) return snapshot.refuse(way, textless(fn));
  if (!isBare && authorOf(fn) === 'node') {
    const original = unpromisified(fn, inspect(fn));
    if (original !== undefined) return { kind: 'promisified', fn: visit(original, '', way.called) };
    snapshot.refuse(way, {
      what: 'is a function that Node made at run time',
      remedy: MAKE_IT_THERE,
    });
  }
  if (analysis.borrows !== undefined) snapshot.refuse(way, borrowed(analysis.borrows));
  if (analysis.usesSuper && way.home === undefined) snapshot.refuse(way, borrowed('super'));
  if (analysis.usesThis && analysis.method && way.parent < 0) {
    const remedy = 'Call it on its object from an arrow function: (x) => object.method(x).';
    snapshot.refuse(way, { what: 'is a method that uses `this`, taken from its object', remedy });
  }
  if (analysis.imports.length > 0 && place === undefined) snapshot.refuse(way, NEEDS_INSPECTOR);

  const { classText, text, lead, method } = analysis;
  // Only a sloppy function has a `caller` of its own. An arrow does not tell, and runs as strict.
  const strict = analysis.strict && !Object.hasOwn(fn, 'caller');
  const file = place?.file || `${UNPLACED}${analysis.id}`;
  const early = classText ? definitionOf(snapshot, fn, classText, position) : [];
  const variables: Variable[] = [];
  // Which methods of a class are ever called is not known, so their writes are left to the audit.
  const context = { fn, position, file, inspection, called: way.called === true && !classText };
  for (const variable of analysis.variables) {
    const captured = captureVariable(snapshot, variable, context);
    if (captured !== undefined) (variable.early ? early : variables).push(captured);
  }
  for (const name of analysis.imports) {
    const kind = name === IMPORT_META ? 'importMeta' : 'importer';
    variables.push({
      name,
      value: snapshot.add({ parent: position, step: name }, () => ({ kind, file })),
    });
  }
  if (classText?.privates.length && inspection === undefined) snapshot.refuse(way, NEEDS_INSPECTOR);
  const privates = (classText?.privates ?? []).map((name) => ({
    name,
    value: visit(inspection?.privates.get(name), `.${name}`),
  }));

  const name: unknown = Object.getOwnPropertyDescriptor(fn, 'name')?.value;
  const keys = addedKeys(fn, analysis).filter((key) => !INHERENT.has(key));
  return {
    kind: 'function',
    code: { text, lead, method, strict, file, line: place?.line ?? 0, column: place?.column ?? 0 },
    name: typeof name === 'string' ? name : '',
    variables,
    early,
    privates,
    home: analysis.usesSuper ? visit(Object.getPrototypeOf(way.home), '') : undefined,
    instances: hasInstanceMembers(fn, analysis)
      ? visit(Reflect.get(fn, 'prototype'), '.prototype')
      : undefined,
    properties: keys.length > 0 ? describeProperties(snapshot, fn, keys, position) : undefined,
    watched: keys.length > 0 || privates.length > 0 || analysis.usesOwnProperties,
    ...inheritedStatics(fn, analysis, visit),
  };
}

/** A constructor that is compiled for ES5 inherits from its base without saying so in its text. */
function inheritedStatics(
  fn: object,
  { classText }: Analysis,
  visit: (value: unknown, step: string) => Slot,
): { prototype?: Slot } {
  const base: unknown = Object.getPrototypeOf(fn);
  return !classText && typeof base === 'function' && 'prototype' in base
    ? { prototype: visit(base, base.name) }
    : {};
}

function functionsOf(holder: object, key: string | symbol): string[] {
  const { value, get, set } = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor;
  return [value, get, set]
    .filter((fn) => typeof fn === 'function')
    .map((fn) => Function.prototype.toString.call(fn));
}

/** The properties of a function or of its prototype that its own text does not define. */
function addedKeys(holder: object, analysis: Analysis | undefined): (string | symbol)[] {
  const members = analysis?.classText?.members;
  return Reflect.ownKeys(holder).filter((key) => {
    if (members === undefined) return true;
    const sources = functionsOf(holder, key);
    return sources.length === 0 || !sources.every((source) => members.has(source));
  });
}

function hasInstanceMembers(fn: object, analysis: Analysis): boolean {
  const prototype: unknown = Object.getOwnPropertyDescriptor(fn, 'prototype')?.value;
  if (Object(prototype) !== prototype) return false;
  if (addedKeys(prototype as object, analysis).some((key) => key !== 'constructor')) return true;
  const isConstructor = !analysis.classText && Object.hasOwn(prototype as object, 'constructor');
  return isConstructor && Object.getPrototypeOf(prototype) !== Object.prototype;
}

/** The base class and the computed keys that a class was defined with. */
function definitionOf(
  snapshot: Snapshot,
  Class: object,
  { derived, keys }: ClassText,
  parent: number,
): Variable[] {
  const early: Variable[] = [];
  if (derived) {
    const base = Object.getPrototypeOf(Class);
    const value =
      base === Function.prototype ? null : snapshot.visit(base, { parent, step: base.name });
    early.push({ name: BASE, value });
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
    early.push({ name, value: snapshot.visit(matches[rank] ?? Symbol(), { parent, step: '' }) });
  }
  return early;
}

/** Describes the `prototype` of one of the program's own classes or constructors. */
export function describePrototype(
  snapshot: Snapshot,
  prototype: object,
  Class: object,
  position: number,
): Description {
  const analysis = analyse(Class);
  const keys = addedKeys(prototype, analysis).filter((key) => key !== 'constructor');
  const parent: object | null = Object.getPrototypeOf(prototype);
  const isImplied = analysis?.classText !== undefined || parent === Object.prototype;
  return {
    kind: 'prototype',
    of: snapshot.visit(Class, { parent: position, step: String(Reflect.get(Class, 'name')) }),
    properties: describeProperties(snapshot, prototype, keys, position),
    ...(isImplied ? {} : { prototype: snapshot.visit(parent, { parent: position, step: '' }) }),
  };
}
