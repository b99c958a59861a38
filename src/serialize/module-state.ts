import type { Captured } from './contract.js';
import type { Graph } from './functions/graph.js';

/** Whether a run's functions reach code that a worker imports itself, which may keep state. */
export function usesModuleState(captured: Captured): boolean {
  return (captured.bundle as unknown as Graph).open;
}
