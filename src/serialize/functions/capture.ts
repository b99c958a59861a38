import type { Captured, Codec, StageFunction, Unconfigured } from '../contract.js';
import { OssatureError } from '../errors.js';
import { createCodec } from '../values/codec.js';
import { registeredClasses } from '../values/registry.js';
import { CaptureAttempt, type AttemptOptions } from './snapshot/attempt.js';
import { needsAudit } from './writes/audit.js';
import { copyConfiguredPackages } from './package-config/copy-configured.js';
import { adviseOnWrite, captureErrorOf } from './diagnostics/capture-error.js';
import { LOAD_TIMEOUT_MS } from './revive/load-deadline.js';
import { prepareLocalRevival } from './revive/on-caller.js';
import { pack } from './graph/packing.js';
import { portableSlots } from './portable.js';
import { revive } from './revive/revive.js';
import { functionsByFile, restoreStack } from './diagnostics/stack-traces.js';

/** The functions whose objects have had to import their prototypes. A failed copy can take a second. */
const importPrototypes = new WeakSet<object>();

/** An object with no class, whose package cannot be copied, can still import its prototype. */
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

/** Writes functions down. With `listsStructures`, portable instances are listed and not copied. */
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
      // The next run captures a `create` that has failed afresh, since the program may mend it.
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
  const { graph, signals } = taken;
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
