// Finds what limited a run, from its stages' statistics, and words the advice in `RunStats`.
import { notesOf, type RunStats, type StageStats } from './stats.js';

/** Below this share of the run, nothing was busy enough to have held it up. */
const SIGNIFICANT = 0.15;
/** Stages are blamed together where that explains this much more time than the busiest does alone. */
const TOGETHER = 1.25;

interface Candidate {
  readonly cause: RunStats['limitedBy']['cause'];
  readonly stage: StageStats | undefined;
  /** How long the run would have taken if all else were instant. */
  readonly ms: number;
  /** If the time is that of the threads: how many stages shared them, of which `stage` did most. */
  readonly sharers?: number;
  /** The time is that of all the caller's work, of which this was the largest part. */
  readonly isCaller?: boolean;
}

const STATELESS = ['Atomic', 'FlatMap', 'Reduce'];
const ON_WORKERS =
  'To keep items off the caller, let the workers make them (fromLines, fromRange, FlatMap) and fold them (Reduce).';

const slowest = (candidates: readonly Candidate[]): Candidate =>
  candidates.reduce((a, b) => (b.ms > a.ms ? b : a));

/** Whether the stage holds a thread for all of its busy time. */
function computes(stage: StageStats): boolean {
  const { waits, isHosted } = notesOf(stage);
  return STATELESS.includes(stage.kind) && !waits && !isHosted;
}

/** How many of its workers can have been busy at once. */
function widthOf(stage: StageStats, places: number): number {
  return Math.max(1, Math.min(stage.workers, stage.items, computes(stage) ? places : Infinity));
}

function candidatesIn(stage: StageStats, places: number): Candidate[] {
  const width = widthOf(stage, places);
  const { callerCopyMs, mergeMs } = notesOf(stage);
  const cause = stage.kind === 'Initial' ? 'source' : stage.kind === 'Final' ? 'sink' : 'stage';
  const sharedCopyMs = (stage.copyMs - callerCopyMs) / Math.min(width, places);
  return [
    { cause, stage, ms: (stage.busyMs - mergeMs) / width },
    { cause: 'sink', stage, ms: mergeMs },
    { cause: 'copying', stage, ms: callerCopyMs + sharedCopyMs },
  ];
}

/** Blames the threads, if the stages that share them took clearly longer than `worst`. */
function orThreads(worst: Candidate, stages: readonly StageStats[], places: number): Candidate {
  const ms = stages.reduce((sum, { busyMs }) => sum + busyMs, 0) / places;
  if (ms <= worst.ms * (worst.cause === 'stage' ? TOGETHER : 1)) return worst;
  const stage = stages.reduce((a, b) => (b.busyMs > a.busyMs ? b : a));
  return { cause: 'stage', stage, ms, sharers: stages.length };
}

/** Blames the caller, if the work that it alone does took clearly longer in all than `worst`. */
function orCaller(worst: Candidate, stages: readonly StageStats[]): Candidate {
  const parts = stages.flatMap((stage): Candidate[] => {
    const { callerCopyMs, mergeMs, waits } = notesOf(stage);
    const isEnd = (stage.kind === 'Initial' || stage.kind === 'Final') && !waits;
    const cause = stage.kind === 'Initial' ? 'source' : 'sink';
    return [
      { cause, stage, ms: isEnd ? stage.busyMs : mergeMs },
      { cause: 'copying', stage, ms: callerCopyMs },
    ];
  });
  const ms = parts.reduce((sum, part) => sum + part.ms, 0);
  return ms > worst.ms * TOGETHER ? { ...slowest(parts), ms, isCaller: true } : worst;
}

function adviceFor(stage: StageStats, places: number): string {
  const { kind, workers, items } = stage;
  if (notesOf(stage).isHosted) return 'Join its kernels in one Pipeline, or use a faster back end.';
  const isStateless = STATELESS.includes(kind);
  if (isStateless && items < Math.max(2, workers)) {
    return `It had only ${items === 1 ? 'one item' : `${items} items`}: split the work into more, or make its function faster.`;
  }
  if (isStateless && kind !== 'Reduce' && notesOf(stage).waits) {
    return 'If it waits for I/O, raise its `concurrency`; if it computes, give it more workers or threads.';
  }
  if (kind === 'Reduce' && workers < places)
    return 'It shares the workers of the stage before it, so put that in a Farm with more.';
  if (workers === 1 && places > 1 && (isStateless || kind === 'Filter')) {
    return `Put it in a Farm${kind === 'Filter' ? ', with a `key` if its state needs one' : ''}.`;
  }
  return workers < places && isStateless
    ? "Raise its Farm's `workers`."
    : 'Make its function faster, or run it on more cores.';
}

function subjectFor(stage: StageStats, places: number): string {
  const { kind, workers } = stage;
  // These spread each item over the threads, so their `workers` count open problems.
  if (['StreamDC', 'BranchAndBound', 'Ring'].includes(kind)) return 'it was';
  if (workers === 1) return 'its one worker was';
  const width = widthOf(stage, places);
  if (width === workers) return `its ${workers} workers were`;
  return width === 1 ? 'one of its workers was' : `${width} of its workers were`;
}

function sentence(candidate: Candidate, durationMs: number, places: number): string {
  const { cause, stage, ms, sharers } = candidate;
  const share = `${Math.min(100, Math.round((100 * ms) / durationMs))}% of the run`;
  if (!stage) {
    return `The code that reads the results is the bottleneck: this sink was busy ${share}. Move its work into a stage, or into a Reduce if it adds things up.`;
  }
  const name = `"${stage.name}"`;
  if (candidate.isCaller) {
    const part = cause === 'copying' ? `copying for ${name}` : name;
    return `The caller's thread is the bottleneck: it was busy ${share}, most of all with ${part}. ${ON_WORKERS}`;
  }
  switch (cause) {
    case 'source':
      if (notesOf(stage).isSplittable) {
        return `The source ${name} is the bottleneck: the caller took ${share} to read it. Put a Farm of stateless stages straight after it, and give it regular files that are not compressed.`;
      }
      return `The source ${name} is the bottleneck: giving its items took ${share}. Read ahead or in larger pieces, and move parsing into a stage. With fromLines or fromRange the workers make the items.`;
    case 'sink':
      if (stage.kind === 'Reduce') {
        return `Merging the results of ${name} is the bottleneck: it took ${share}, on the caller's thread. Make \`merge\` change its first argument, or keep less in the accumulator.`;
      }
      return `The sink ${name} is the bottleneck: it was busy ${share}. Move its work into a stage before it, or write in larger pieces. If it adds things up, a Reduce does that on the workers.`;
    case 'copying':
      return `Copying items to and from ${name} is the bottleneck: it took ${share}, more than the work. Send less, use typed arrays or move(), or do more with each item; a plain loop may be faster. ${ON_WORKERS}`;
    case 'stage': {
      if (sharers !== undefined) {
        const who = sharers === 1 ? `stage ${name}` : `${sharers} stages, ${name} most of all,`;
        return `The threads are the bottleneck: ${who} kept them busy ${share}. Make the work cheaper, or run it on more cores.`;
      }
      return `Stage ${name} is the bottleneck: ${subjectFor(stage, places)} busy ${share}. ${adviceFor(stage, places)}`;
    }
    case 'overhead':
      return `Nothing was busy for long: even ${name} took only ${share}, and the rest went to starting up and to messages. Give each run more items.`;
  }
}

/** Completes the stages' times, and says what limited the run. `readerMs` is spent on its results. */
export function findBottleneck(
  stages: readonly StageStats[],
  { durationMs, readerMs, places }: { durationMs: number; readerMs: number; places: number },
): Pick<RunStats, 'bottleneck' | 'limitedBy'> {
  for (const stage of stages) {
    const occupied = stage.busyMs + stage.copyMs - notesOf(stage).callerCopyMs;
    stage.waitingMs = Math.max(0, stage.workers * durationMs - occupied);
  }
  const candidates = stages.flatMap((stage) => candidatesIn(stage, places));
  if (readerMs > SIGNIFICANT * durationMs)
    candidates.push({ cause: 'sink', stage: undefined, ms: readerMs });
  let worst = orThreads(slowest(candidates), stages.filter(computes), places);
  worst = orCaller(worst, stages);
  // An async function's time may be waiting. It is counted as the threads' only if it fits on them,
  // and nothing else explains half of the run.
  if (worst.ms < durationMs / 2) {
    const onThreads = stages.filter((stage) => stage.batches > 0 && !notesOf(stage).isHosted);
    const shared = orThreads(worst, onThreads, places);
    if (shared.ms <= durationMs) worst = shared;
  }
  if (worst.ms < SIGNIFICANT * durationMs) worst = { ...slowest(candidates), cause: 'overhead' };
  return {
    bottleneck: sentence(worst, durationMs, places),
    limitedBy: { cause: worst.cause, stage: worst.stage?.name },
  };
}
