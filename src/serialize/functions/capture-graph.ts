// The caller's side: captures a run's functions, and makes the codec that goes with them.
import type { Captured, Codec, StageFunction } from '../contract.js';
import { OssatureError } from '../errors.js';
import { createCodec } from '../values/codec.js';
import { registeredClasses } from '../values/registry.js';
import { adviseOnWrite, captureErrorOf } from './diagnostics/capture-error.js';
import { restoreStack } from './diagnostics/stack-traces.js';
import { pack } from './graph/packing.js';
import { copyConfiguredPackages } from './package-config/copy-configured.js';
import { portableSlots } from './portable.js';
import { prepareLocalRevival } from './revive/on-caller.js';
import { revive } from './revive/revive.js';
import { CaptureAttempt } from './snapshot/attempt.js';
import { needsAudit } from './writes/audit.js';

/** The functions for which copying a package has failed. That can take a second, so it is tried last. */
const importPrototypes = new WeakSet<object>();

/** For an object that has only a package's prototype, copies the package, or else imports the prototype. */
function firstSuccessfulAttempt(
  functions: readonly StageFunction[],
  listsStructures: boolean,
): CaptureAttempt {
  const order = functions.some(({ fn }) => importPrototypes.has(fn))
    ? [false, true]
    : [true, false];
  let failed: CaptureAttempt | undefined;
  for (const copiesForPrototypes of order) {
    const attempt = CaptureAttempt.of(functions, listsStructures, copiesForPrototypes);
    if (attempt.refusals.length === 0) {
      if (!copiesForPrototypes) for (const { fn } of functions) importPrototypes.add(fn);
      return attempt;
    }
    if (copiesForPrototypes) failed = attempt;
    if (failed?.packages.copied.size === 0) break;
  }
  throw captureErrorOf(failed!.refusals, failed!.snapshots);
}

/** What the capture of a run and that of a data-parallel call both have. */
export type CapturedGraph = Pick<
  Captured,
  'bundle' | 'codec' | 'needsAudit' | 'unconfigured' | 'perThreads'
>;

/** Builds the graph of some functions. With `listsStructures`, portable instances are listed and not copied. */
export function captureGraph(
  functions: readonly StageFunction[],
  listsStructures: boolean,
  isLocal: () => boolean,
): [CaptureAttempt, CapturedGraph] {
  const first = firstSuccessfulAttempt(functions, listsStructures);
  const { attempt, unconfigured } = copyConfiguredPackages(first, (copy) =>
    CaptureAttempt.of(functions, listsStructures, first.packages.copiesForPrototypes, copy),
  );
  attempt.commit();
  const { graph } = attempt;
  const codec = callerCodec(attempt, isLocal);
  const perThreads = [...attempt.perThreads.keys()];
  return [
    attempt,
    { bundle: pack(graph), codec, needsAudit: needsAudit(graph), unconfigured, perThreads },
  ];
}

/** The caller's codec for a graph that has just been captured. */
function callerCodec(
  { graph, snapshot, perThreads }: CaptureAttempt,
  isLocal: () => boolean,
): Codec {
  const { originals } = snapshot;
  const registered = graph.classes.map((sent, index) => {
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
      adviseOnWrite(thrown, originals);
      // A `create` that has failed is captured again by the next run, since its captures may change.
      if (thrown instanceof OssatureError && 'unmade' in thrown) {
        for (const value of perThreads.keys())
          if (value.id === thrown.unmade) value.sent = undefined;
        delete thrown.unmade;
      }
      // On this thread the loader's own source maps have already been applied.
      if (!isLocal()) restoreStack(thrown, graph.nodes, originals);
      return thrown;
    },
  };
}

export function captureRun(functions: readonly StageFunction[], loadTimeoutMs: number): Captured {
  let isLocal = false;
  const [attempt, captured] = captureGraph(functions, false, () => isLocal);
  return {
    usesModuleState: attempt.graph.runsUncapturedCode,
    signals: attempt.signals,
    loadTimeoutMs,
    reviveHere(listener) {
      isLocal = true;
      return revive(captured.bundle, listener, prepareLocalRevival(attempt, true));
    },
    ...captured,
  };
}
