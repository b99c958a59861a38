// Capturing one free variable of a function.
import { types } from 'node:util';
import { NEEDS_INSPECTOR, type RefusalReason } from '../diagnostics/refusals.js';
import {
  knownOrigins,
  PRIVATE,
  stepTo,
  type GraphEdge,
  type Slot,
  type Variable,
} from '../graph/graph.js';
import { isUninitialised, type Inspection } from '../inspect/inspector.js';
import { isProgramsGlobal } from '../modules/builtins.js';
import { importOfProperty, importOfVariable } from '../modules/imported-data.js';
import { originOf } from '../modules/origins.js';
import { threadValues } from '../per-thread/thread-value.js';
import { branchesCountedBy, isNameHelper, unwrapMock } from '../source/generated-code.js';
import { isModuleLike, prototypesOf } from '../reflect.js';
import type { FreeVariable, Use } from '../source/uses.js';
import { writeIn } from '../writes/from-source.js';
import { privateField, withMethodUses } from './instances.js';
import { groupByFirstStep, onlyReadsElements, usesByProperty } from './narrowing.js';
import { capturePatched } from './patched-globals.js';
import type { Snapshot } from './snapshot.js';

/** The function whose variables are being captured. */
export interface FunctionContext {
  readonly fn: object;
  readonly position: number;
  readonly file: string;
  readonly inspection: Inspection | undefined;
  /** Whether the function is taken to be called, so that its writes are refused at once. */
  readonly called: boolean;
}

const UNINITIALISED: RefusalReason = {
  what: 'is not initialised yet',
  remedy: 'Captures are read when the run starts, so declare it before that.',
};

/** Gives `undefined` for a variable that the worker's global object provides, or nothing does. */
export function captureVariable(
  snapshot: Snapshot,
  variable: FreeVariable,
  context: FunctionContext,
): Variable | undefined {
  const { name, uses } = variable;
  const { fn, position, file, inspection, called } = context;
  const edge: GraphEdge = { parent: position, step: name, called };
  if (isNameHelper(variable)) return { name, value: snapshot.add(edge, () => ({ kind: 'namer' })) };

  const scope = inspection?.scopes.find((candidate) => Object.hasOwn(candidate, name));
  const isAssigned = uses.some(({ path, action }) => action === 'assign' && path.length === 0);
  if (scope === undefined && !isProgramsGlobal(name)) {
    if (isAssigned && called && snapshot.ownerOf(position) === 'program')
      snapshot.refuse(edge, { write: 'assignment' });
    if (inspection === undefined && !(name in globalThis)) snapshot.refuse(edge, NEEDS_INSPECTOR);
    if (variable.isInFieldKey && !(name in globalThis)) {
      const remedy = 'Assign the field in the constructor instead.';
      snapshot.refuse(edge, { what: 'names a class field, and V8 has not kept its value', remedy });
    }
    return name === 'globalThis' || name === 'global'
      ? captureGlobalObject(snapshot, variable, edge)
      : inspection && capturePatched(snapshot, variable, edge);
  }

  const value = unwrapMock(name, read(snapshot, scope ?? globalThis, name, edge));
  // A package's own code does not read a variable before it has initialised it.
  const isProgram = snapshot.ownerOf(position) === 'program';
  if (value === undefined && scope !== undefined && isProgram && isUninitialised(fn, name))
    snapshot.refuse(edge, UNINITIALISED);
  const branches = branchesCountedBy(name, value);
  if (branches !== undefined) {
    const counters = snapshot.add(edge, () => ({ kind: 'counters', branches }));
    snapshot.counters.set(counters[0], value);
    return { name, value: counters };
  }
  const { packages } = snapshot.state;
  if (isRequire(value) && !knownOrigins.has(value as object)) {
    packages.admitLoader(snapshot, edge, uses.filter(({ path }) => path[0] !== 'resolve').length);
    return { name, value: snapshot.add(edge, () => ({ kind: 'require', file })) };
  }
  if (name === '__vite_ssr_dynamic_import__')
    return { name, value: snapshot.add(edge, () => ({ kind: 'importer', file })) };
  if (name === '__vite_ssr_import_meta__' && !uses.some(({ path }) => path[0] === 'env'))
    return { name, value: snapshot.add(edge, () => ({ kind: 'importMeta', file })) };
  const isTopLevel = scope === inspection?.scopes.findLast((outer) => Object.hasOwn(outer, name));
  const isData = scope !== undefined && typeof value !== 'function' && !isAssigned;
  const imported =
    isData &&
    isTopLevel &&
    packages.importUnlessCopied(value, importOfVariable(file, name, value), snapshot, position);
  if (imported) return { name, value: snapshot.add(edge, () => imported) };
  const isWeak = types.isWeakMap(value) || types.isWeakSet(value);
  if (isWeak && (variable.keyedByThis || value.has(fn))) {
    snapshot.keyedByInstances.add(value);
    return { name, value: snapshot.visit(value, edge) };
  }
  // Compilers emit functions that replace themselves with a faster version on their first call.
  if (isAssigned && value === fn)
    return { name, value: snapshot.visit(fn, edge), assigned: 'harmless' };
  const mayWrite = snapshot.mayWrite(position);
  if (mayWrite && scope !== undefined)
    snapshot.bindings.push({ position, name, scope, isAssigned });
  return {
    name,
    value: captureValue(snapshot, value, uses, edge),
    assigned: isAssigned ? (mayWrite ? 'harmless' : 'audited') : undefined,
  };
}

/** Captures what a function uses of a value, and refuses what it is certain to write. */
export function captureValue(
  snapshot: Snapshot,
  value: unknown,
  uses: readonly Use[],
  edge: GraphEdge,
): Slot {
  const owner = snapshot.ownerOf(edge.parent);
  const hasOrigin = (holder: object): boolean => !!originOf(holder, owner !== 'program');
  for (const use of edge.called ? uses : []) {
    const write = writeIn(value, use, hasOrigin);
    if (write === undefined) continue;
    if (owner === 'program')
      snapshot.refuse({ ...edge, step: edge.step + write.steps }, { write: write.how });
    // The package's other code must see the write, so that is copied too.
    if (owner !== 'bundled') snapshot.state.packages.copy(owner, snapshot, edge);
  }
  return narrow(snapshot, value, uses, edge);
}

function read(snapshot: Snapshot, holder: object, key: string, edge: GraphEdge): unknown {
  try {
    return Reflect.get(holder, key);
  } catch (error) {
    if ((error as Error)?.name !== 'ReferenceError') throw error;
    return snapshot.refuse(edge, UNINITIALISED);
  }
}

function isRequire(value: unknown): boolean {
  return (
    typeof value === 'function' &&
    ['resolve', 'cache', 'main'].every((key) => Object.hasOwn(value, key))
  );
}

/** Whether a partial copy of an object of the same class leads here, as in a list whose methods walk it. */
function isRecursive(snapshot: Snapshot, value: object, { parent }: GraphEdge): boolean {
  for (let at = parent; snapshot.partialCopies.has(at); at = snapshot.nodes[at].parent) {
    if (prototypesOf(snapshot.partialCopies.get(at)!)[0] === prototypesOf(value)[0]) return true;
  }
  return false;
}

/** Captures as much of `value` as the uses can reach. */
function narrow(snapshot: Snapshot, value: unknown, uses: readonly Use[], edge: GraphEdge): Slot {
  if (Object(value) !== value) return snapshot.visit(value, edge);
  const holder = value as object;
  const { packages } = snapshot.state;
  const all = isRecursive(snapshot, holder, edge)
    ? undefined
    : withMethodUses(snapshot, holder, uses);
  const isFromModule = knownOrigins.get(holder)?.kind === 'import' && typeof holder !== 'function';
  const hasPrivate = uses.some(({ path }) => path[0]?.startsWith(PRIVATE));
  const byKey =
    threadValues.has(holder) || (hasPrivate && all === undefined)
      ? undefined
      : isFromModule || all !== undefined
        ? groupByFirstStep(all ?? uses)
        : usesByProperty(holder, uses);
  const isWritten = (all ?? uses).some(
    ({ path, action }) => action === 'assign' && path.length === 1,
  );
  // A module is taken apart whoever wrote it, as each of its exports is recognised by itself.
  const isWhole =
    byKey === undefined ||
    (isWritten && snapshot.mayWrite(edge.parent)) ||
    (!knownOrigins.has(holder) &&
      !isModuleLike(holder) &&
      packages.importOf(holder, snapshot, edge.parent));
  if (isWhole) return snapshot.visit(holder, { ...edge, readOnly: onlyReadsElements(uses) });
  return snapshot.add(edge, (parent) => {
    snapshot.partialCopies.set(parent, holder);
    snapshot.owners[parent] = packages.exporterOf(holder) ?? snapshot.ownerOf(parent);
    const keys = [...byKey.keys()];
    const values = keys.map((key) => {
      const next = {
        parent,
        step: stepTo(key),
        called: edge.called,
        home: holder,
        inPartialCopy: all !== undefined,
      };
      const inner = key.startsWith(PRIVATE)
        ? privateField(holder, key)![1]
        : read(snapshot, holder, key, next);
      const isData =
        typeof inner !== 'function' && !knownOrigins.has(holder) && isModuleLike(holder);
      const imported =
        isData &&
        packages.importUnlessCopied(inner, importOfProperty(holder, key), snapshot, parent);
      if (imported) return snapshot.add(next, () => imported);
      return narrow(snapshot, inner, byKey.get(key) as Use[], next);
    });
    return { kind: 'object', partialCopy: true, properties: { keys, values }, audited: isWritten };
  });
}

/** What the program has put on `globalThis` is captured like a variable; the rest is the worker's. */
function captureGlobalObject(
  snapshot: Snapshot,
  { name, uses }: FreeVariable,
  edge: GraphEdge,
): Variable | undefined {
  snapshot.usesGlobalObject = true;
  const added = uses.find(({ path }) => path.length > 0 && isProgramsGlobal(path[0]))?.path[0];
  if (added === undefined) return undefined;
  const byKey = groupByFirstStep(uses);
  if (byKey === undefined) {
    const what = 'was put on the global object by the program, and a worker has its own';
    const remedy = 'Read it into a constant first, and use that.';
    return snapshot.refuse({ ...edge, step: name + stepTo(added) }, { what, remedy });
  }
  const value = snapshot.add(edge, (parent) => {
    const values = [...byKey].map(([key, inner]) => {
      const next = { parent, step: stepTo(key), called: edge.called };
      if (!isProgramsGlobal(key) && key in globalThis)
        return snapshot.add(next, () => ({ kind: 'global', path: [key] }));
      return captureValue(snapshot, Reflect.get(globalThis, key), inner, next);
    });
    return { kind: 'object', properties: { keys: [...byKey.keys()], values }, audited: true };
  });
  return { name, value };
}
