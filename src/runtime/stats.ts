/** What one stage did in a run. The copies of a stage in a Farm are counted together. */
export interface StageStats {
  name: string;
  /** The class of the stage, such as `'Atomic'`. */
  kind: string;
  /** How many items it took; for an Initial, how many it gave. */
  items: number;
  /** Time in its function, awaiting included, added up over its workers. */
  busyMs: number;
  /** How many of its calls could be in progress at once. */
  workers: number;
  /** How many batches were sent to it. */
  batches: number;
  /** How many calls were repeated under `retries`. */
  retries: number;
  /** How many items `onError` dropped; for an Initial, how many `overflow` dropped. */
  dropped: number;
  /** How many times one of its solvers took work from another. */
  steals: number;
}

/**
 * What a run did.
 *
 * @example
 * const { stages, bottleneck } = await topology.start();
 * console.table(stages);
 */
export interface RunStats {
  durationMs: number;
  /** In the topology's order. */
  stages: StageStats[];
  /** The name of the stage with the most busy time for each worker. */
  bottleneck: string;
  /** How many threads died under the run. Their items were run again. */
  threadDeaths: number;
}

export function emptyStats(name: string, kind: string): StageStats {
  const counts = { items: 0, busyMs: 0, workers: 0, batches: 0, retries: 0, dropped: 0, steals: 0 };
  return { name, kind, ...counts };
}

export function findBottleneck(stages: readonly StageStats[]): string {
  const load = (stage: StageStats): number => stage.busyMs / Math.max(1, stage.workers);
  return stages.reduce((worst, stage) => (load(stage) > load(worst) ? stage : worst)).name;
}
