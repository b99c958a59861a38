// The reasons why a value cannot be captured, and the error for a write to a capture.
import { StageError } from '../../errors.js';
import type { AccessPath } from '../graph/graph.js';

/** `what` ends a sentence about the value. With no `remedy`, the advice is to use `perThread`. */
export type RefusalReason =
  | { readonly what: string; readonly remedy?: string }
  /** Or how a function writes to it. */
  | { readonly write: string };

export function predicateOf(reason: RefusalReason): string {
  return 'what' in reason ? reason.what : 'is written to';
}

export const NEEDS_INSPECTOR: RefusalReason = {
  what: 'depends on the code around the function, and this host has no inspector to read that with',
  remedy: `Pass values in with curry, or load the function with fromModule.${process.permission ? " Node's permission model withholds the inspector unless it is run with --allow-inspector (Node 24.12 and later)." : ''}`,
};

export const COLLECT_INSTEAD =
  'Each worker has its own copy, so the write would be lost. To get the value out, return it and ' +
  'collect it in a Final, keep it in a Filter, or use a SharedArrayBuffer.';

export function describeWrite({ variable, path }: AccessPath, how: string | undefined): string {
  const by = how === undefined ? '' : `, by ${how}`;
  return `writes to \`${variable}\`, which is declared outside it (${path}${by})`;
}

/** The error for a write that a worker has found. The caller, which has the source, adds an edit. */
export function captureWriteError(accessPath: AccessPath, how?: string): StageError {
  const { stage } = accessPath;
  const message = `Stage "${stage}" ${describeWrite(accessPath, how)}. ${COLLECT_INSTEAD}`;
  return Object.assign(new StageError('CAPTURE_WRITE', message, { stage }), { accessPath });
}
