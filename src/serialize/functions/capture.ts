// The code that captures is large. It is loaded on first use, while the run's first thread starts.
import { loadModule } from '../../modules.js';
import type { Captured, StageFunction } from '../contract.js';
import { LOAD_TIMEOUT_MS } from './revive/load-deadline.js';

/** Takes a private copy of a run's functions and of all that they read. */
export function capture(
  functions: readonly StageFunction[],
  loadTimeoutMs = LOAD_TIMEOUT_MS,
): Captured {
  return loadModule('serialize/functions/capture-graph').captureRun(functions, loadTimeoutMs);
}
