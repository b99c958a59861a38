// How a fault becomes an error, and how it passes from one structure to the next.
import { describe } from '../../../runtime/options.js';
import { OssatureError, StageError, type ErrorCode } from '../../../serialize/errors.js';
import type { Effect } from './operation.js';
import type { Fault } from './store.js';

/** The codes that Ossature's own checks raise inside a task. They are kept, and not hidden. */
const KEPT: readonly ErrorCode[] = [
  ...(['CAPTURE_WRITE', 'INDEX_OUT_OF_RANGE', 'INVALID_ARGUMENT', 'MODULE_FAILED'] as const),
  ...(['NOT_CAPTURABLE', 'NOT_LOCAL', 'NOT_SERIALIZABLE', 'PARTITION_LOST'] as const),
  ...(['RUNTIME_CLOSED', 'SHAPE_MISMATCH', 'SIZE_LIMIT', 'THREAD_DIED'] as const),
  ...(['CLUSTER_UNAVAILABLE', 'NO_WORKERS', 'VERSION_MISMATCH'] as const),
];

export function errorOf({ name }: Effect, { index, thrown }: Omit<Fault, 'step'>): Error {
  if (thrown instanceof StageError && KEPT.includes(thrown.code)) return thrown;
  const code = thrown instanceof OssatureError && KEPT.includes(thrown.code) && thrown.code;
  const reason = thrown instanceof Error ? thrown.message : describe(thrown);
  const message = `${name} failed${index === undefined ? '' : ` at element ${index}`}: ${reason}`;
  return new StageError(code || 'STAGE_FAILED', message, { stage: name, index, cause: thrown });
}

/** The failure that a step takes over from a structure that it needs. */
export function inherited({ reads, writes }: Effect): Error | undefined {
  for (const { failure } of reads) if (failure) return failure;
  for (const { failure } of writes) if (failure) return failure;
  return undefined;
}

export function spoil({ writes }: Effect, error: Error): void {
  for (const contents of writes) contents.failure ??= error;
}

/** The steps that cannot run, since they need a structure that has failed or that such a step writes. */
export function doomed(steps: readonly Effect[]): number[] {
  const skipped: number[] = [];
  if (!steps.some(inherited)) return skipped;
  const spoilt = new Set<unknown>();
  steps.forEach((step, at) => {
    const isSpoilt = [...step.reads, ...step.writes].some((contents) => spoilt.has(contents));
    if (!isSpoilt && !inherited(step)) return;
    skipped.push(at);
    for (const contents of step.writes) spoilt.add(contents);
  });
  return skipped;
}

/** Fails the steps in turn as if each had run alone, and gives the error of the last. */
export function blame(steps: readonly Effect[], faults: readonly Fault[]): Error | undefined {
  let error: Error | undefined;
  steps.forEach((step, at) => {
    let first: Fault | undefined;
    for (const fault of faults) {
      if ((fault.step ?? at) !== at) continue;
      if (!first || (fault.index ?? Infinity) < (first.index ?? Infinity)) first = fault;
    }
    error = inherited(step) ?? (first && errorOf(step, first));
    if (error) spoil(step, error);
  });
  return error;
}
