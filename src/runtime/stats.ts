// The statistics of a run and of its stages.
/** What one stage did in a run. The copies of a stage in a Farm are counted together. */
export interface StageStats {
  name: string;
  /** The class of the stage, such as `'Atomic'`. */
  kind: string;
  /** How many items it took; for an Initial, how many it gave. */
  items: number;
  /** How many of its calls could be in progress at once. */
  workers: number;
  /** Time in its function, awaiting included, added up over its workers. */
  busyMs: number;
  /** Time for which its workers had no item, or no room for a result, added up over them. */
  waitingMs: number;
  /** Time spent packing and unpacking its inputs and outputs, on both sides. */
  copyMs: number;
  /** An estimate of the bytes of those. Items that pass between fused stages count for nothing. */
  bytes: number;
  /** How many batches were sent to it. */
  batches: number;
  /** How many items the largest of them had. */
  largestBatch: number;
  /** How many calls were repeated under `retries`. */
  retries: number;
  /** How many items `onError` dropped; for an Initial, how many `overflow` dropped. */
  dropped: number;
  /** How many times one of its solvers took work from another. */
  steals: number;
  /** How many subproblems it bounded and did not have to branch. */
  pruned: number;
}

/**
 * What a run did.
 *
 * @example
 * const { stages, bottleneck } = await topology.start();
 * console.table(stages);
 * console.log(bottleneck); // Stage "score" is the bottleneck: its one worker was busy 97% of …
 */
export interface RunStats {
  durationMs: number;
  /** In the topology's order. */
  stages: StageStats[];
  /** What limited the run and what to do about it, for people to read. */
  bottleneck: string;
  /** The same for programs. `stage` is undefined for the code that reads the results of `run`. */
  limitedBy: {
    cause: 'stage' | 'source' | 'sink' | 'copying' | 'overhead';
    stage: string | undefined;
  };
  /** How many threads died under the run. Their items were run again. */
  threadDeaths: number;
}

/** @internal What reports need to know of a stage beyond its statistics. */
export interface StageNotes {
  /** Some call of it has given a promise. */
  waits: boolean;
  /** Its work is done by a device. */
  isHosted?: boolean;
  /** The part of `copyMs` on the caller's thread, which no number of workers shares. */
  callerCopyMs: number;
  /** For a Reduce: the part of `busyMs` that `merge` took, on the caller's thread. */
  mergeMs: number;
  /** What the latest `merge` took. */
  lastMergeMs: number;
  /** For a source: its items can be made by the workers. */
  isSplittable?: boolean;
  /** For a source: how many items it has, if that is known. */
  total?: number | undefined;
  /** Where the plan puts it, if its kind does not tell. */
  placement?: (usesModuleState: boolean) => string;
}

const notes = new WeakMap<StageStats, StageNotes>();

/** @internal */
export function notesOf(stage: StageStats): StageNotes {
  return notes.get(stage)!;
}

/** @internal */
export function emptyStats(name: string, kind: string): StageStats {
  const times = { busyMs: 0, waitingMs: 0, copyMs: 0 };
  const traffic = { bytes: 0, batches: 0, largestBatch: 0 };
  const events = { retries: 0, dropped: 0, steals: 0, pruned: 0 };
  const stage = { name, kind, items: 0, workers: 0, ...times, ...traffic, ...events };
  notes.set(stage, { waits: false, callerCopyMs: 0, mergeMs: 0, lastMergeMs: 0 });
  return stage;
}

/** @internal Counts encoding or decoding on the caller's thread that began at `start`. */
export function countCopy(stage: StageStats, start: number, bytes: number): void {
  const ms = performance.now() - start;
  stage.copyMs += ms;
  stage.bytes += bytes;
  notesOf(stage).callerCopyMs += ms;
}

/** @internal */
export function countBatch(stage: StageStats, items: number): void {
  stage.batches++;
  stage.largestBatch = Math.max(stage.largestBatch, items);
}
