// The code that captures is large. It is loaded on first use, while the run's first thread starts.
import { loadModule } from '../../modules.js';
import type { Captured, StageFunction } from '../contract.js';
import { LOAD_TIMEOUT_MS } from './revive/load-deadline.js';

/** Takes a private copy of a run's functions and of all that they read. */
export function capture(
  functions: readonly StageFunction[],
  loadTimeoutMs = LOAD_TIMEOUT_MS,
): Captured {
  const { captureRun } = loadModule('serialize/functions/capture-graph');
  const captured = captureRun(functions, loadTimeoutMs);
  if (functions.every(({ threads }) => threads === undefined)) return captured;
  const threads = functions.map(({ threads }) => threads);
  return { ...captured, bundle: { ...captured.bundle, threads } };
}
