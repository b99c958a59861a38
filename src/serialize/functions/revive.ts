// The worker's side. Nothing that this file imports parses or inspects.
import type { Bundle, Revived, UserFunction } from '../contract.js';
import { OssatureError, StageError } from '../errors.js';
import { createCodec } from '../values/codec.js';
import type { RegisteredClass } from '../values/registry.js';
import { Audit } from './audit.js';
import { factoriesFor, type Alignment } from './compile.js';
import { trailOf, type Graph, type ModuleAddress } from './graph.js';
import { guard, stopped } from './guards.js';
import { describeFailure, exportOf, load, loadNow } from './load.js';
import { unpack } from './packing.js';
import { portableSlots } from './portable.js';
import { Heap } from './rebuild.js';
import { captureWrite } from './refusals.js';
import { findStateless, recall, retain } from './stateless.js';

/** What a run on the caller's own thread can use that a worker cannot. */
export interface Locally {
  /** Values, by node, that mean the same as their copies would. */
  readonly originals: ReadonlyMap<number, unknown>;
  readonly align: Alignment | undefined;
}

function moduleFailed(
  graph: Graph,
  position: number,
  module: ModuleAddress,
  cause: unknown,
): Error {
  const { stage } = trailOf(graph, position);
  const message = `Stage "${stage}" cannot use ${describeFailure(module, cause)}`;
  return new StageError('MODULE_FAILED', message, { stage, cause });
}

/** Adds to `given` the value of each import that it lacks. */
export async function importAll(graph: Graph, given: Map<number, unknown>): Promise<void> {
  for (const [position, node] of graph.nodes.entries()) {
    if (node.kind !== 'import' || given.has(position)) continue;
    try {
      given.set(position, exportOf(await load(node.module), node.path, node.callable));
    } catch (cause) {
      throw moduleFailed(graph, position, node.module, cause);
    }
  }
}

/** The same, for a caller that cannot wait. */
export function requireAll(graph: Graph, given: Map<number, unknown>): void {
  for (const [position, node] of graph.nodes.entries()) {
    if (node.kind !== 'import' || given.has(position)) continue;
    try {
      given.set(position, exportOf(loadNow(node.module), node.path, node.callable));
    } catch (cause) {
      throw moduleFailed(graph, position, node.module, cause);
    }
  }
}

/** Makes a run's functions on this thread, each time with captures of their own. */
export function revive(bundle: Bundle, locally?: Locally): Promise<Revived> {
  const revived = reviveGraph(unpack(bundle), locally);
  // A thread starts this before it has work that waits for it, and a failure must not end the thread.
  revived.catch(() => {});
  return revived;
}

async function reviveGraph(graph: Graph, locally: Locally | undefined): Promise<Revived> {
  const given = new Map(locally?.originals);
  await importAll(graph, given);
  // Copies on the caller's thread are compiled for a debugger, and are not kept.
  const stateless = locally ? undefined : findStateless(graph.nodes, given);
  if (stateless) recall(stateless, given);
  const heap = new Heap(graph.nodes, given, factoriesFor(graph.nodes), locally?.align);
  const revived = assemble(graph, heap);
  // Functions that share their code would stay unspecialised for as long as they were kept.
  if (stateless && !heap.factories.isShared) retain(stateless, heap.values);
  return revived;
}

/** Builds a heap that has been given its imports and residents. */
export function assemble(graph: Graph, heap: Heap): Revived {
  heap.build((position, cause) => {
    const { stage, path } = trailOf(graph, position);
    const message =
      `Stage "${stage}" could not make \`${path}\` again in a worker: ${String(cause)}. ` +
      'Create it inside the function, or in a module that the worker loads with fromModule.';
    return new StageError('NOT_CAPTURABLE', message, { stage, cause });
  });

  // A guard's error is kept, in case the user's code catches it and carries on.
  let firstStopped: Error | undefined;
  const buffers = new Set<unknown>();
  graph.nodes.forEach((node, position) => {
    if (node.kind === 'buffer') buffers.add(heap.values[position]);
    if (node.kind !== 'map' && node.kind !== 'set') return;
    guard(
      heap.values[position] as object,
      () => trailOf(graph, position),
      (error) => (firstStopped ??= error),
    );
  });
  const audit = new Audit(heap);

  const classes = graph.classes.map((entry) =>
    'unavailable' in entry
      ? { unavailable: new OssatureError('NOT_SERIALIZABLE', entry.unavailable) }
      : ({
          Class: heap.get(entry.Class),
          reduce: heap.get(entry.reduce),
          expand: heap.get(entry.expand),
        } as RegisteredClass),
  );
  return {
    functions: graph.functions.map((slot) => heap.get(slot) as UserFunction),
    codec: createCodec({
      classes: [...classes, ...portableSlots],
      held: (buffer) => graph.open || buffers.has(buffer),
    }),
    asWrite(thrown, functionIndex) {
      const write = stopped.get(thrown as object);
      if (write === undefined) return undefined;
      const stage = graph.stages[functionIndex];
      const path = stage + write.trail.path.slice(write.trail.stage.length);
      return captureWrite({ ...write.trail, stage, path }, write.how);
    },
    findWrite() {
      if (firstStopped !== undefined) return firstStopped as StageError;
      const change = audit.findChange();
      return change && captureWrite(trailOf(graph, change.position, change.step));
    },
  };
}
