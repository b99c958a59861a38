// How a fault becomes an error, and how it passes from one structure to the next.
import { describe } from '../../runtime/options.js';
import { OssatureError, StageError, type ErrorCode } from '../../serialize/errors.js';
import type { Effect } from './operation.js';
import type { TaskFault } from './store.js';

/** The codes that Ossature's own checks raise inside a task. They are not turned into STAGE_FAILED. */
const KEPT_CODES: readonly ErrorCode[] = [
  ...(['CAPTURE_WRITE', 'INDEX_OUT_OF_RANGE', 'INVALID_ARGUMENT', 'MODULE_FAILED'] as const),
  ...(['NOT_CAPTURABLE', 'NOT_LOCAL', 'NOT_SERIALIZABLE', 'PARTITION_LOST'] as const),
  ...(['RUNTIME_CLOSED', 'SHAPE_MISMATCH', 'SIZE_LIMIT', 'THREAD_DIED'] as const),
  ...(['CLUSTER_UNAVAILABLE', 'NO_WORKERS', 'VERSION_MISMATCH'] as const),
];

export function toStageError({ name }: Effect, { index, thrown }: TaskFault): Error {
  if (thrown instanceof StageError && KEPT_CODES.includes(thrown.code)) return thrown;
  const code = thrown instanceof OssatureError && KEPT_CODES.includes(thrown.code) && thrown.code;
  const reason = thrown instanceof Error ? thrown.message : describe(thrown);
  const message = `${name} failed${index === undefined ? '' : ` at element ${index}`}: ${reason}`;
  return new StageError(code || 'STAGE_FAILED', message, { stage: name, index, cause: thrown });
}

/** The error that a step inherits from a structure that it needs. */
export function inheritedError({ reads, writes }: Effect): Error | undefined {
  for (const { failure } of reads) if (failure) return failure;
  for (const { failure } of writes) if (failure) return failure;
  return undefined;
}

export function markFailed({ writes }: Effect, error: Error): void {
  for (const state of writes) state.failure ??= error;
}

/** The steps that cannot run, since they need a structure that has failed or that such a step writes. */
export function stepsToSkip(steps: readonly Effect[]): number[] {
  const skipped: number[] = [];
  if (!steps.some(inheritedError)) return skipped;
  const failed = new Set<unknown>();
  steps.forEach((step, at) => {
    const needsFailed = [...step.reads, ...step.writes].some((state) => failed.has(state));
    if (!needsFailed && !inheritedError(step)) return;
    skipped.push(at);
    for (const state of step.writes) failed.add(state);
  });
  return skipped;
}

/** Fails the steps in order, as if they had not been fused, and gives the error of the last. */
export function applyFaults(
  steps: readonly Effect[],
  faults: readonly TaskFault[],
): Error | undefined {
  let error: Error | undefined;
  steps.forEach((step, at) => {
    let first: TaskFault | undefined;
    for (const fault of faults) {
      if ((fault.step ?? at) !== at) continue;
      if (!first || (fault.index ?? Infinity) < (first.index ?? Infinity)) first = fault;
    }
    error = inheritedError(step) ?? (first && toStageError(step, first));
    if (error) markFailed(step, error);
  });
  return error;
}
