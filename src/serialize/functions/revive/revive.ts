// The worker's side: makes a run's functions from its bundle. Nothing imported here parses or inspects.
import type { Bundle, Revived, UserFunction } from '../../contract.js';
import { OssatureError, type StageError } from '../../errors.js';
import { createCodec } from '../../values/codec.js';
import type { RegisteredClass } from '../../values/registry.js';
import { captureWriteError } from '../diagnostics/refusals.js';
import { accessPathOf, type Graph } from '../graph/graph.js';
import { unpack } from '../graph/packing.js';
import type { ThreadValue } from '../per-thread/thread-value.js';
import { portableSlots } from '../portable.js';
import { Audit } from '../writes/audit.js';
import { guard, stopped } from '../writes/guards.js';
import { factoriesFor, type Alignment } from './compile.js';
import type { LoadListener } from './load-deadline.js';
import { ObjectHeap } from './object-heap.js';
import { setUp } from './set-up.js';
import { findStateless, keepStateless, reuseStateless } from './stateless-cache.js';

/** What a run on the caller's own thread can use that a worker cannot. */
export interface LocalRevival {
  /** Values, by node, that mean the same as their copies would. */
  readonly originals: ReadonlyMap<number, unknown>;
  readonly align: Alignment | undefined;
  /** The state of the graph's `perThread` functions, each after those that it uses. */
  readonly perThreads: readonly ThreadValue[];
}

/** Makes a run's functions on this thread, each time with captures of their own. */
export function revive(
  bundle: Bundle,
  listener: LoadListener = () => {},
  local?: LocalRevival,
): Promise<Revived> {
  const revived = reviveGraph(unpack(bundle), listener, local);
  // A thread starts this before it has work that waits for it, and a failure must not end the thread.
  revived.catch(() => {});
  return revived;
}

async function reviveGraph(
  graph: Graph,
  listener: LoadListener,
  local: LocalRevival | undefined,
): Promise<Revived> {
  const given = new Map(local?.originals);
  await setUp(graph, given, local?.perThreads, listener);
  // Copies on the caller's thread are compiled for a debugger, and are not kept.
  const stateless = local ? undefined : findStateless(graph.nodes, given);
  if (stateless) reuseStateless(stateless, given);
  const heap = new ObjectHeap(graph.nodes, given, factoriesFor(graph.nodes), local?.align);
  const revived = assemble(graph, heap);
  // Functions that share their code would stay unspecialised for as long as they were kept.
  if (stateless && !heap.factories.isShared) keepStateless(stateless, heap.values);
  return revived;
}

/** Builds a heap that has been given its imports and distributed structures. */
export function assemble(graph: Graph, heap: ObjectHeap): Revived {
  heap.build(graph.stages);

  // A guard's error is kept, in case the user's code catches it and carries on.
  let firstStopped: Error | undefined;
  const buffers = new Set<unknown>();
  graph.nodes.forEach((node, position) => {
    if (node.kind === 'buffer') buffers.add(heap.values[position]);
    if ((node.kind !== 'map' && node.kind !== 'set') || graph.writable?.[position]) return;
    guard(
      heap.values[position] as object,
      () => accessPathOf(graph, position),
      (error) => (firstStopped ??= error),
    );
  });
  const audit = new Audit(graph, heap);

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
      held: (buffer) => graph.runsUncapturedCode || buffers.has(buffer),
    }),
    asWrite(thrown, functionIndex) {
      const write = stopped.get(thrown as object);
      if (write === undefined) return undefined;
      const stage = graph.stages[functionIndex];
      const path = stage + write.accessPath.path.slice(write.accessPath.stage.length);
      return captureWriteError({ ...write.accessPath, stage, path }, write.how);
    },
    findWrite() {
      if (firstStopped !== undefined) return firstStopped as StageError;
      const change = audit.findChange();
      return change && captureWriteError(accessPathOf(graph, change.position, change.step));
    },
  };
}
