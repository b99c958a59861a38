// Describing one object that is not a function.
import { types } from 'node:util';
import { NEEDS_INSPECTOR } from '../diagnostics/refusals.js';
import type { GraphEdge, NodeShape, Slot } from '../graph/graph.js';
import { inspect } from '../inspect/inspector.js';
import { identityOf } from '../per-thread/identity.js';
import { isPortable, packPortable } from '../portable.js';
import { classOf, isNamespace, isPlain } from '../reflect.js';
import { signalStateOf } from '../revive/abort-signals.js';
import { isGuard } from '../writes/guards.js';
import { containerOf, extraKeysOf, refusalReasonFor } from './containers.js';
import { describePrototype } from './describe-class.js';
import { admitInstance, admitPlain, privateFieldsOf } from './instances.js';
import { describeProperties, describeRecord } from './properties.js';
import type { Description, Snapshot } from './snapshot.js';

export function describeObject(
  snapshot: Snapshot,
  value: object,
  position: number,
  edge: GraphEdge,
): Description {
  const isProxy = types.isProxy(value);
  const prototype: object | null = isProxy ? null : Object.getPrototypeOf(value);
  if (prototype === Object.prototype && Object.isExtensible(value)) {
    const properties = describeRecord(snapshot, value, position);
    if (properties !== undefined) return { kind: 'object', properties, audited: true };
  }

  const visit = (item: unknown, step: string): Slot =>
    snapshot.visit(item, { parent: position, step });
  if (!isProxy && isPortable(value)) {
    if (snapshot.structures)
      return { kind: 'structure', index: snapshot.structures.push(value) - 1 };
    const expand = snapshot.add({ parent: position, step: '' }, () => ({ kind: 'unpacker' }));
    return { kind: 'reduced', data: visit(packPortable(value), ''), reduce: undefined, expand };
  }
  if (prototype === AbortSignal.prototype) {
    const id = identityOf(value);
    snapshot.state.signals.set(id, value as AbortSignal);
    return { kind: 'signal', id, state: signalStateOf(value as AbortSignal) };
  }
  const { packages } = snapshot.state;
  const Class = isProxy ? undefined : classOf(value);
  if (Class !== undefined) {
    const origin = packages.originOf(Class, snapshot, position);
    if (origin?.kind !== 'global' && origin?.kind !== 'import') {
      return describePrototype(snapshot, value, Class, position);
    }
    return { ...origin, path: [...origin.path, 'prototype'] };
  }
  const registered = snapshot.classes.find((entry) => entry.Class?.prototype === prototype);
  if (registered?.reduce !== undefined) {
    return {
      kind: 'reduced',
      data: visit(registered.reduce(value as never), ''),
      reduce: visit(registered.reduce, 'reduce'),
      expand: visit(registered.expand, 'expand'),
      audited: true,
    };
  }

  const plain = isProxy || (isPlain(value) && !Array.isArray(value));
  const container = plain ? undefined : containerOf(value, visit);
  if (container === undefined) {
    const origin = packages.originOf(value, snapshot, position);
    if (origin !== undefined) return { ...origin };
    if (isProxy && !isNamespace(value)) return describeProxy(snapshot, value, visit, edge);
    // Entries are copied only for captured keys. The user's own code could look up an item too.
    const isWeak = types.isWeakMap(value) || types.isWeakSet(value);
    if (isWeak && (snapshot.keyedByInstances.has(value) || snapshot.mayWrite(position)))
      return snapshot.describeWeak(value, position);
    const reason = refusalReasonFor(value);
    if (reason !== undefined) snapshot.refuse(edge, reason);
  }
  const [shape, usual] = container ?? [{ kind: 'object' }, Object.prototype];
  const node: Description = shape;
  if (prototype === null) node.prototype = null;
  else if (!plain && prototype !== usual) {
    if (registered || admitInstance(snapshot, value, node.kind, position, edge)) {
      node.prototype = visit(prototype, '');
      const privateFields = registered ? [] : privateFieldsOf(snapshot, value, position, edge);
      if (privateFields.length > 0) node.privateFields = privateFields;
    }
  }
  if (plain && !isProxy) admitPlain(snapshot, value, position);
  const keys = keysOf(value, node.kind);
  if (keys.length > 0) node.properties = describeProperties(snapshot, value, keys, position);
  if (!Object.isExtensible(value)) node.closed = true;
  node.audited = needsAuditing(value, node.kind, edge) || node.privateFields !== undefined;
  return node;
}

/** Numbers and the memory of views are audited only if some edge to them is not read-only. */
function needsAuditing(value: object, kind: NodeShape['kind'], edge: GraphEdge): boolean {
  if (kind === 'buffer') return edge.step !== '' && !types.isSharedArrayBuffer(value);
  if (kind === 'array' || kind === 'object') return !Object.isFrozen(value);
  return kind !== 'view' && kind !== 'numbers' && kind !== 'regexp';
}

export function describeProxy(
  snapshot: Snapshot,
  proxy: object,
  visit: (item: unknown, step: string) => Slot,
  edge: GraphEdge,
): Description {
  const [target, handler] = inspect(proxy)?.parts ?? snapshot.refuse(edge, NEEDS_INSPECTOR);
  if (handler === null) snapshot.refuse(edge, { what: 'is a Proxy that has been revoked' });
  return { kind: 'proxy', target: visit(target, ''), handler: visit(handler, '') };
}

function keysOf(value: object, kind: NodeShape['kind']): (string | symbol)[] {
  if (Array.isArray(value) || types.isTypedArray(value)) return extraKeysOf(value);
  if (kind === 'object' || kind === 'error') return Reflect.ownKeys(value);
  if (types.isRegExp(value) || types.isDate(value) || kind === 'buffer' || kind === 'view')
    return Object.keys(value);
  // Other built-ins may keep their internals in properties, which must stay behind.
  if (kind !== 'map' && kind !== 'set') return [];
  return Reflect.ownKeys(value).filter((key) => !isGuard(value, key));
}
