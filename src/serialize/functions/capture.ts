import type { Captured, Codec, StageFunction } from '../contract.js';
import { OssatureError } from '../errors.js';
import { createCodec } from '../values/codec.js';
import { registeredClasses, type RegisteredClass } from '../values/registry.js';
import { isAudited } from './audit.js';
import type { Graph, Node } from './graph.js';
import { prepareLocally } from './locally.js';
import { pack } from './packing.js';
import { portableSlots } from './portable.js';
import { revive } from './revive.js';
import { Snapshot } from './snapshot.js';
import { functionsByFile, restoreStack } from './stacks.js';

/** A class that cannot be captured fails only the items that are instances of it. */
function captureClass(
  snapshot: Snapshot,
  entry: RegisteredClass,
  root: number,
): Graph['classes'][number] {
  try {
    return snapshot.attempt(() => ({
      Class: snapshot.visit(entry.Class, { parent: ~root, step: '' }),
      reduce: snapshot.visit(entry.reduce, { parent: ~root, step: 'reduce' }),
      expand: snapshot.visit(entry.expand, { parent: ~root, step: 'expand' }),
    }));
  } catch (error) {
    const reason = error instanceof Error ? error.message : String(error);
    return { unavailable: reason.replace(/^Stage /, 'The registered class ') };
  }
}

function runsOtherCode(node: Node): boolean {
  if (node.kind === 'import') return !node.module.specifier?.startsWith('node:');
  return node.kind === 'require' || node.kind === 'importer';
}

/** Writes functions down. With `residents`, portable instances are listed there and not copied. */
export function takeSnapshot(
  stageFunctions: readonly StageFunction[],
  residents?: object[],
): { graph: Graph; originals: readonly unknown[] } {
  const registered = registeredClasses();
  const stages = [
    ...stageFunctions.map(({ stage }) => stage),
    ...registered.map(({ Class }) => Class?.name ?? ''),
  ];
  const snapshot = new Snapshot(stages, registered, residents);
  // One at a time, so that what two stages share is named after the first.
  const functions = stageFunctions.map(({ fn }, index) => {
    const slot = snapshot.visit(fn, { parent: ~index, step: '', called: true });
    snapshot.complete();
    return slot;
  });
  const classes = registered.map((entry, index) =>
    captureClass(snapshot, entry, stageFunctions.length + index),
  );
  const { nodes, originals } = snapshot;
  const open = snapshot.usesGlobalObject || nodes.some(runsOtherCode);
  return { graph: { nodes, stages, functions, classes, open }, originals };
}

/** The caller's codec for a graph that has just been taken. */
export function callerCodec(
  { nodes, classes }: Graph,
  originals: readonly unknown[],
  isLocal: () => boolean,
): Codec {
  const registered = classes.map((sent, index) => {
    const entry = registeredClasses()[index];
    return 'unavailable' in sent
      ? { ...entry, unavailable: new OssatureError('NOT_SERIALIZABLE', sent.unavailable) }
      : entry;
  });
  const values = createCodec({ classes: [...registered, ...portableSlots] });
  return {
    ...values,
    decodeThrown(packet) {
      const thrown = values.decodeThrown(packet);
      // On this thread the loader's own source maps have already been applied.
      if (!isLocal()) restoreStack(thrown, functionsByFile(nodes, originals));
      return thrown;
    },
  };
}

/** Takes a private copy of a run's functions and of all that they read. */
export function capture(stageFunctions: readonly StageFunction[]): Captured {
  const { graph, originals } = takeSnapshot(stageFunctions);
  const bundle = pack(graph);
  let isLocal = false;
  return {
    bundle,
    codec: callerCodec(graph, originals, () => isLocal),
    needsAudit: graph.nodes.some(isAudited),
    usesModuleState: graph.open,
    reviveHere() {
      isLocal = true;
      return revive(bundle, prepareLocally(graph.nodes, originals, true));
    },
  };
}
