// The `progress` option: counts a run's finished items, and shows them or tells a listener.
import { clearInterval, setInterval } from 'node:timers';
import { notesOf, type StageStats } from '../runtime/stats.js';
import type { ReportedRun } from '../topology/reporting.js';
import type { Progress } from '../topology/run-options.js';
import { formatNumber, formatTime } from './format.js';

const TICK_MS = 100;
/** The rate is that of the last five seconds. */
const RATE_TICKS = 50;
/** Lines in a log come this far apart at first, and ever further, up to a minute. */
const LINE_MS = 2000;
const MAX_LINE_MS = 60_000;
const BAR_WIDTH = 30;
const IRREGULAR = new Set(['Filter', 'FlatMap', 'MasterWorker', 'Reduce']);

/** How many of the sources' items are through, as far down the stream as they can be followed. */
function countDone(stages: readonly StageStats[]): number {
  const sources = stages.filter(({ kind }) => kind === 'Initial');
  const given = sources.reduce((sum, { items }) => sum + items, 0);
  if (sources.length > 1) return given;
  let [done, dropped] = [given, 0];
  for (const stage of stages) {
    done = Math.min(done, stage.items + dropped);
    if (IRREGULAR.has(stage.kind)) break;
    dropped += stage.dropped;
  }
  return done;
}

function describe({ done, total, rate, remainingMs, elapsedMs, ended }: Progress): string {
  const count = total === undefined ? '' : ` of ${formatNumber(total)}`;
  const left = remainingMs === undefined ? [] : [`${formatTime(Math.ceil(remainingMs))} left`];
  const time = ended ? [`in ${formatTime(Math.round(elapsedMs))}`] : left;
  return [`${formatNumber(done)}${count} items`, `${formatNumber(rate)}/s`, ...time].join(', ');
}

/** Shows a bar on a terminal, and an occasional line anywhere else. */
function display(): (progress: Progress) => void {
  const { stderr } = process;
  let nextLine = LINE_MS;
  return (progress) => {
    const { done, total, elapsedMs, ended } = progress;
    if (stderr.isTTY) {
      const text = describe(progress);
      const columns = (stderr.columns || 80) - 1;
      const width = total ? Math.min(BAR_WIDTH, columns - text.length - 3) : 0;
      const full = Math.floor(Math.min(1, done / total!) * width);
      const bar = width >= 5 ? `[${'#'.repeat(full)}${'-'.repeat(width - full)}] ` : '';
      stderr.write(`\r${(bar + text).slice(0, columns)}\x1b[K${ended ? '\n' : ''}`);
    } else if (ended || elapsedMs >= nextLine) {
      nextLine = elapsedMs + Math.min(MAX_LINE_MS, Math.max(LINE_MS, elapsedMs / 2));
      stderr.write(`${describe(progress)}\n`);
    }
  };
}

/** Samples a run's statistics on a timer, so that its items pay nothing. */
export class ProgressMeter {
  private readonly start = performance.now();
  private readonly samples = [{ done: 0, elapsedMs: 0 }];
  private readonly listener: (progress: Progress) => void;
  private readonly timer: NodeJS.Timeout;

  constructor(
    private readonly run: ReportedRun,
    listener: true | ((progress: Progress) => void),
  ) {
    this.listener = listener === true ? display() : listener;
    this.timer = setInterval(() => {
      try {
        const returned: unknown = this.listener(this.sample(false));
        if (returned instanceof Promise) returned.catch(run.fail);
      } catch (error) {
        run.fail(error);
      }
    }, TICK_MS).unref();
  }

  end(): void {
    clearInterval(this.timer);
    this.listener(this.sample(true));
  }

  private sample(ended: boolean): Progress {
    const { stages } = this.run;
    const totals = stages.filter(({ kind }) => kind === 'Initial').map((s) => notesOf(s).total);
    const total = totals.reduce((a, b) => (a === undefined || b === undefined ? undefined : a + b));
    const [done, elapsedMs] = [countDone(stages), performance.now() - this.start];
    const since = ended ? { done: 0, elapsedMs: 0 } : this.samples[0];
    if (this.samples.push({ done, elapsedMs }) > RATE_TICKS) this.samples.shift();
    const rate = (1000 * (done - since.done)) / (elapsedMs - since.elapsedMs);
    const known = total !== undefined && (rate > 0 || done >= total);
    const remainingMs = known ? (1000 * Math.max(0, total - done)) / (rate || 1) : undefined;
    return { done, total, elapsedMs, rate, remainingMs, ended };
  }
}
