import type { Captured, Codec, StageFunction } from '../contract.js';
import { OssatureError } from '../errors.js';
import { createCodec } from '../values/codec.js';
import { registeredClasses, type RegisteredClass } from '../values/registry.js';
import { isAudited } from './audit.js';
import type { Graph, Node } from './graph.js';
import { prepareLocally } from './locally.js';
import { pack } from './packing.js';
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

/** Takes a private copy of a run's functions and of all that they read. */
export function capture(stageFunctions: readonly StageFunction[]): Captured {
  const registered = registeredClasses();
  const stages = [
    ...stageFunctions.map(({ stage }) => stage),
    ...registered.map(({ Class }) => Class?.name ?? ''),
  ];
  const snapshot = new Snapshot(stages, registered);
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
  const bundle = pack({ nodes, stages, functions, classes, open });

  const values = createCodec({
    classes: registered.map((entry, index) => {
      const sent = classes[index];
      return 'unavailable' in sent
        ? { ...entry, unavailable: new OssatureError('NOT_SERIALIZABLE', sent.unavailable) }
        : entry;
    }),
  });
  let isLocal = false;
  const codec: Codec = {
    ...values,
    decodeThrown(packet) {
      const thrown = values.decodeThrown(packet);
      // On this thread the loader's own source maps have already been applied.
      if (!isLocal) restoreStack(thrown, functionsByFile(nodes, originals));
      return thrown;
    },
  };
  return {
    bundle,
    codec,
    needsAudit: nodes.some(isAudited),
    usesModuleState: open,
    reviveHere() {
      isLocal = true;
      return revive(bundle, prepareLocally(nodes, originals));
    },
  };
}
