import { notesOf, type RunStats, type StageStats } from './stats.js';

/** Below this share of the run, nothing was busy enough to have held it up. */
const SIGNIFICANT = 0.15;

interface Suspect {
  readonly cause: RunStats['limitedBy']['cause'];
  readonly stage: StageStats | undefined;
  /** How long the run would have taken if all else were instant. */
  readonly ms: number;
}

function suspectsIn(stage: StageStats): Suspect[] {
  const workers = Math.max(1, stage.workers);
  const { callerCopyMs } = notesOf(stage);
  const cause = stage.kind === 'Initial' ? 'source' : stage.kind === 'Final' ? 'sink' : 'stage';
  return [
    { cause, stage, ms: stage.busyMs / workers },
    { cause: 'copying', stage, ms: callerCopyMs + (stage.copyMs - callerCopyMs) / workers },
  ];
}

function remedyFor(stage: StageStats, places: number): string {
  const { kind, workers } = stage;
  if (notesOf(stage).isHosted) return 'Join its kernels in one Pipeline, or use a faster back end.';
  if (kind === 'Atomic' && notesOf(stage).waits) {
    return 'If it waits for I/O, raise its `concurrency`; if it computes, give it more workers or threads.';
  }
  if (workers === 1 && places > 1 && (kind === 'Atomic' || kind === 'Filter')) {
    return `Put it in a Farm${kind === 'Filter' ? ', with a `key` if its state needs one' : ''}.`;
  }
  return workers < places && kind === 'Atomic'
    ? "Raise its Farm's `workers`."
    : 'Make its function faster, or run it on more cores.';
}

function sentence({ cause, stage, ms }: Suspect, durationMs: number, places: number): string {
  const share = `${Math.min(100, Math.round((100 * ms) / durationMs))}% of the run`;
  if (!stage) {
    return `The code that reads the results is the bottleneck: this sink was busy ${share}. Move its work into a stage.`;
  }
  const name = `"${stage.name}"`;
  switch (cause) {
    case 'source':
      return `The source ${name} is the bottleneck: giving its items took ${share}. Read ahead or in larger pieces, and move parsing into a stage.`;
    case 'sink':
      return `The sink ${name} is the bottleneck: it was busy ${share}. Move its work into a stage before it, or write in larger pieces.`;
    case 'copying':
      return `Copying items to and from ${name} is the bottleneck: it took ${share}, more than the work. Send less, use typed arrays or move(), or do more with each item; a plain loop may be faster.`;
    case 'stage': {
      const who = stage.workers === 1 ? 'its one worker was' : `its ${stage.workers} workers were`;
      return `Stage ${name} is the bottleneck: ${who} busy ${share}. ${remedyFor(stage, places)}`;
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
  const suspects = stages.flatMap(suspectsIn);
  if (readerMs > SIGNIFICANT * durationMs)
    suspects.push({ cause: 'sink', stage: undefined, ms: readerMs });
  let worst = suspects.reduce((a, b) => (b.ms > a.ms ? b : a));
  if (worst.ms < SIGNIFICANT * durationMs) worst = { ...worst, cause: 'overhead' };
  return {
    bottleneck: sentence(worst, durationMs, places),
    limitedBy: { cause: worst.cause, stage: worst.stage?.name },
  };
}
