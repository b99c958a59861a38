// Describing one function: its text, and whatever evaluating that text does not bring back.
import { promisify, types } from 'node:util';
import { applications } from '../curry.js';
import { NEEDS_INSPECTOR, type RefusalReason } from '../diagnostics/refusals.js';
import {
  knownOrigins,
  UNPLACED,
  type GraphEdge,
  type Slot,
  type Variable,
} from '../graph/graph.js';
import { inspect, type Inspection } from '../inspect/inspector.js';
import { authorOf, locate } from '../modules/origins.js';
import { classOf, ownValue, prototypesOf } from '../reflect.js';
import { analyse, IMPORT_META, type Analysis } from '../source/analysis.js';
import type { ClassText } from '../source/class-text.js';
import { isNameHelper } from '../source/generated-code.js';
import { addedKeys, definitionOf, hasInstanceMembers } from './describe-class.js';
import { describeProxy } from './describe-object.js';
import { captureEnclosing } from './enclosing-class.js';
import { describeProperties } from './properties.js';
import type { Description, Snapshot } from './snapshot.js';
import { captureVariable } from './variables.js';

const INHERENT = new Set<string | symbol>(['length', 'name', 'prototype', 'arguments', 'caller']);

function usesOuterKeyword(word: string): RefusalReason {
  const remedy =
    word === 'arguments'
      ? 'Give the enclosing function a rest parameter, and use that.'
      : 'Read what it needs into constants first, and use those.';
  return { what: `uses \`${word}\` of the code around it`, remedy };
}

/** Describes a function that has no text: a Proxy or a bound one. A native one is refused. */
function describeTextless(
  snapshot: Snapshot,
  fn: object,
  position: number,
  edge: GraphEdge,
): Description {
  const visit = (value: unknown, step: string, more?: Partial<GraphEdge>): Slot =>
    snapshot.visit(value, { parent: position, step, ...more });
  if (types.isProxy(fn)) return describeProxy(snapshot, fn, visit, edge);
  const [target, self, args] = inspect(fn)?.parts ?? [];
  if (typeof target !== 'function')
    snapshot.refuse(edge, { what: 'is a native function that no module exports' });
  // A method is taken from its class, where `super` and private names have their meaning.
  const { name } = target;
  const home = prototypesOf(Object(self)).find((at) => ownValue(at, name) === target);
  const Class = home && classOf(home);
  const isMember = Class && analyse(Class)?.classText?.members.has(analyse(target)?.source ?? '');
  const bound = isMember
    ? snapshot.add({ parent: position, step: '' }, () => ({
        kind: 'member',
        of: visit(home, ''),
        key: name,
      }))
    : visit(target, '', { called: edge.called });
  const given = (args as unknown[]).map((arg, i) => visit(arg, `argument ${i + 1}`));
  const keys = Reflect.ownKeys(fn).filter((key) => !INHERENT.has(key));
  return {
    kind: 'bound',
    fn: bound,
    args: [visit(self, ''), ...given],
    properties: keys.length > 0 ? describeProperties(snapshot, fn, keys, position) : undefined,
    ...unusualPrototype(fn, undefined, visit),
  };
}

/** The function that `promisify` made `fn` from, if it did. */
function unpromisified(fn: object, inspection: Inspection | undefined): unknown {
  if (Reflect.get(fn, promisify.custom) !== fn) return undefined;
  const scope = inspection?.scopes[0] ?? {};
  const isSource = (value: unknown): value is object => typeof value === 'function' && value !== fn;
  if (isSource(scope.original)) return scope.original;
  return Object.values(scope).find(
    (one) => isSource(one) && Reflect.get(one, promisify.custom) === fn,
  );
}

export function describeFunction(
  snapshot: Snapshot,
  fn: object,
  position: number,
  edge: GraphEdge,
): Description {
  const visit = (value: unknown, step: string, called = false): Slot =>
    snapshot.visit(value, { parent: position, step, called });
  const application = applications.get(fn);
  if (application !== undefined) {
    const args = application.args.map((arg, i) => visit(arg, `argument ${i + 1}`, edge.called));
    return { kind: 'curried', fn: visit(application.fn, '', edge.called), args };
  }
  const { packages, scopes } = snapshot.state;
  const made = knownOrigins.get(fn);
  if (made !== undefined) return packages.noteImport({ ...made });

  const analysis = analyse(fn);
  const isSelfContained =
    analysis !== undefined &&
    analysis.imports.length === 0 &&
    analysis.privateNames.length === 0 &&
    !(analysis.isArrow && analysis.thisUses.length > 0) &&
    !analysis.classText?.privates.length &&
    analysis.variables.every(isNameHelper);
  // A stage that needs nothing from around it means the same wherever it was written.
  const isBare =
    isSelfContained && edge.parent < 0 && !analysis.classText && Object.keys(fn).length === 0;
  const inspection = analysis && !isSelfContained ? scopes.around(fn, analysis) : undefined;
  const location = isBare ? undefined : locate(fn, inspection);
  const origin = isBare ? undefined : packages.originOf(fn, snapshot, position);
  if (origin !== undefined) return { ...origin };
  if (analysis === undefined) return describeTextless(snapshot, fn, position, edge);
  if (!isBare && authorOf(fn) === 'node') {
    const original = unpromisified(fn, inspect(fn));
    if (original !== undefined)
      return { kind: 'promisified', fn: visit(original, '', edge.called) };
    snapshot.refuse(edge, { what: 'is a function that Node made at run time' });
  }
  packages.admitFunction(snapshot, position, edge, { fn, analysis, location, inspection });
  snapshot.analyses.set(position, analysis);
  const keyword = analysis.outerKeyword ?? (analysis.usesSuper && !edge.home && 'super');
  if (keyword) snapshot.refuse(edge, usesOuterKeyword(keyword));
  if (analysis.usesThis && analysis.method && edge.parent < 0) {
    const remedy = 'Call it on its object from an arrow function: (x) => object.method(x).';
    snapshot.refuse(edge, { what: 'is a method that uses `this`, taken from its object', remedy });
  }
  if (analysis.imports.length > 0 && location === undefined) snapshot.refuse(edge, NEEDS_INSPECTOR);

  const { classText, text, lead, method } = analysis;
  // Only a sloppy function has a `caller` of its own. An arrow does not tell, and runs as strict.
  const strict = analysis.strict && !Object.hasOwn(fn, 'caller');
  const file = location?.file || `${UNPLACED}${analysis.id}`;
  const { line = 0, column = 0 } = location ?? {};
  const definedWith = classText ? definitionOf(snapshot, fn, classText, position) : [];
  const variables: Variable[] = [];
  // Which methods of a class are ever called is not known, so their writes are left to the audit.
  const context = { fn, position, file, inspection, called: edge.called === true && !classText };
  for (const variable of analysis.variables) {
    const captured = snapshot.collectRefusal(() => captureVariable(snapshot, variable, context));
    if (captured !== undefined) (variable.isInFieldKey ? definedWith : variables).push(captured);
  }
  variables.push(...captureEnclosing(snapshot, analysis, context, edge));
  for (const name of analysis.imports) {
    const kind = name === IMPORT_META ? 'importMeta' : 'importer';
    const value = snapshot.add({ parent: position, step: name }, () => ({ kind, file }));
    variables.push({ name, value });
  }
  if (classText?.privates.length && inspection === undefined)
    snapshot.refuse(edge, NEEDS_INSPECTOR);
  const privates = (classText?.privates ?? []).map((name) => ({
    name,
    value: visit(inspection?.privates.find(([field]) => field === name)?.[1], `.${name}`),
  }));

  const name = ownValue(fn, 'name');
  const keys = addedKeys(fn, analysis).filter((key) => !INHERENT.has(key));
  return {
    kind: 'function',
    code: { text, lead, method, strict, file, line, column },
    name: typeof name === 'string' ? name : '',
    variables,
    definedWith,
    privates,
    arity: arityOf(fn, analysis),
    home: analysis.usesSuper ? visit(Object.getPrototypeOf(edge.home), '') : undefined,
    instances: hasInstanceMembers(fn, analysis)
      ? visit(Reflect.get(fn, 'prototype'), '.prototype')
      : undefined,
    properties: keys.length > 0 ? describeProperties(snapshot, fn, keys, position) : undefined,
    audited: keys.length > 0 || privates.length > 0 || analysis.usesOwnProperties,
    ...unusualPrototype(fn, classText, visit),
  };
}

/** An ES5 constructor or a callable object inherits from something without saying so in its text. */
function unusualPrototype(
  fn: object,
  classText: ClassText | undefined,
  visit: (value: unknown, step: string) => Slot,
): { prototype?: Slot } {
  const base: object | null = Object.getPrototypeOf(fn);
  if (classText || base === Function.prototype) return {};
  const Kind = base && classOf(base);
  const isUsual = Kind && /^(Async)?(Generator)?Function$/.test(Kind.name) && !analyse(Kind);
  return isUsual ? {} : { prototype: visit(base, '') };
}

/** Exposing a class changes its constructor's parameters, and a wrapper may have been given a `length`. */
function arityOf(fn: object, { classText, arity }: Analysis): number | undefined {
  const length = ownValue(fn, 'length');
  return typeof length === 'number' && (classText || length !== arity) ? length : undefined;
}
