// The caller's side: captures a run's functions, and makes the codec that goes with them.
import type { Captured, Codec, StageFunction, Unconfigured } from '../contract.js';
import { OssatureError } from '../errors.js';
import { createCodec } from '../values/codec.js';
import { registeredClasses } from '../values/registry.js';
import { adviseOnWrite, captureErrorOf } from './diagnostics/capture-error.js';
import { functionsByFile, restoreStack } from './diagnostics/stack-traces.js';
import { pack } from './graph/packing.js';
import { copyConfiguredPackages } from './package-config/copy-configured.js';
import { portableSlots } from './portable.js';
import { LOAD_TIMEOUT_MS } from './revive/load-deadline.js';
import { prepareLocalRevival } from './revive/on-caller.js';
import { revive } from './revive/revive.js';
import { CaptureAttempt, type AttemptOptions } from './snapshot/attempt.js';
import { needsAudit } from './writes/audit.js';

/** The functions for which copying a package has failed. That can take a second, so it is tried last. */
const importPrototypes = new WeakSet<object>();

/** For an object that has only a package's prototype, copies the package, or else imports the prototype. */
function firstSuccessfulAttempt(
  functions: readonly StageFunction[],
  listsStructures: boolean,
): [CaptureAttempt, AttemptOptions] {
  const order = functions.some(({ fn }) => importPrototypes.has(fn))
    ? [false, true]
    : [true, false];
  let failed: CaptureAttempt | undefined;
  for (const copiesForPrototypes of order) {
    const options = { listsStructures, copy: [], copiesForPrototypes };
    const attempt = CaptureAttempt.of(functions, options);
    if (attempt.refusals.length === 0) {
      if (!copiesForPrototypes) for (const { fn } of functions) importPrototypes.add(fn);
      return [attempt, options];
    }
    if (copiesForPrototypes) failed = attempt;
    if (failed?.packages.copied.size === 0) break;
  }
  throw captureErrorOf(failed!.refusals, failed!.snapshots);
}

/** Builds the graph of some functions. With `listsStructures`, portable instances are listed and not copied. */
export function takeSnapshot(
  functions: readonly StageFunction[],
  listsStructures: boolean,
): { attempt: CaptureAttempt; unconfigured: Unconfigured[] } {
  const [first, options] = firstSuccessfulAttempt(functions, listsStructures);
  const result = copyConfiguredPackages(first, (copy) =>
    CaptureAttempt.of(functions, { ...options, copy }),
  );
  result.attempt.commit();
  return result;
}

/** The caller's codec for a graph that has just been captured. */
export function callerCodec(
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
      if (!isLocal()) restoreStack(thrown, functionsByFile(graph.nodes, originals));
      return thrown;
    },
  };
}

/** Takes a private copy of a run's functions and of all that they read. */
export function capture(
  functions: readonly StageFunction[],
  loadTimeoutMs = LOAD_TIMEOUT_MS,
): Captured {
  const { attempt, unconfigured } = takeSnapshot(functions, false);
  const { graph, signals } = attempt;
  const bundle = pack(graph);
  let isLocal = false;
  return {
    bundle,
    codec: callerCodec(attempt, () => isLocal),
    needsAudit: needsAudit(graph),
    usesModuleState: graph.open,
    unconfigured,
    signals,
    loadTimeoutMs,
    perThreads: [...attempt.perThreads.keys()],
    reviveHere(listener) {
      isLocal = true;
      return revive(bundle, listener, prepareLocalRevival(attempt, true));
    },
  };
}
