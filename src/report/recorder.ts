// The `trace` option: records a run, and writes the file that trace-format.ts describes.
import { accessSync, constants, statSync, writeFileSync, type Stats } from 'node:fs';
import { dirname, resolve, sep } from 'node:path';
import type { SpanSink } from '../runtime/executor.js';
import type { Failure } from '../runtime/flow/channel.js';
import { describe } from '../runtime/options.js';
import type { RunStats } from '../runtime/stats.js';
import { OssatureError } from '../serialize/errors.js';
import type { Outline, Trace } from '../topology/plan.js';
import type { ReportedRun } from '../topology/reporting.js';
import { reasonOf } from './format.js';
import type { TraceEvent, TraceFile } from './read-trace.js';
import { SpanTrack } from './span-track.js';
import { TRACE_VERSION, type TopologyShape } from './trace-format.js';

/** Past this, short spans are joined, so that a trace covers its whole run in a few megabytes. */
const MAX_SPANS = 50_000;
const FINEST_MS = 0.05;
const MAX_LABEL = 100;

function unwritable(path: string, reason: string, cause?: unknown): OssatureError {
  const message = `The trace cannot be written to ${path} (${reason}). Give the path of a file in a folder that exists.`;
  return new OssatureError('INVALID_FILE', message, { cause });
}

/** Gathers a run's spans, and writes them as a trace when it ends. */
export class TraceRecorder implements Trace {
  private readonly path: string;
  private readonly start = performance.now();
  /** Spans from threads come late and job by job, so each label has its own track until the end. */
  private readonly labelTracks = new Map<
    string,
    { group: string; track: string; spans: SpanTrack }
  >();
  private count = 0;
  private resolution = FINEST_MS;

  constructor(
    path: string,
    private readonly run: ReportedRun,
  ) {
    this.path = resolve(path);
    // The path is checked now, so that a long run does not fail at its end.
    let found: Stats | undefined;
    try {
      found = statSync(this.path, { throwIfNoEntry: false });
      // The separator makes this fail where a file stands in the folder's place.
      accessSync(found ? this.path : dirname(this.path) + sep, constants.W_OK);
    } catch (cause) {
      throw unwritable(path, reasonOf(cause), cause);
    }
    if (found?.isDirectory()) throw unwritable(path, 'it is a folder');
  }

  readonly sink: SpanSink = ({ label, times }, thread, host) => {
    const [group, origin] = [host ? `host ${host}` : 'threads', performance.timeOrigin];
    for (let i = 0; i < times.length; i += 2) {
      this.span(group, `thread ${thread}`, label, times[i] - origin, times[i + 1] - origin);
    }
  };

  span(group: string, track: string, label: string, start: number, end: number): void {
    const key = `${group}\n${track}\n${label}`;
    let entry = this.labelTracks.get(key);
    if (!entry) this.labelTracks.set(key, (entry = { group, track, spans: new SpanTrack() }));
    const span = { label, start: start - this.start, end: end - this.start, busy: end - start };
    if (span.end > 0 && entry.spans.add(span, this.resolution)) this.count++;
    // Each label's track keeps at least one span, however coarse.
    while (this.count > MAX_SPANS + this.labelTracks.size) {
      const resolution = (this.resolution *= 2);
      this.count = [...this.labelTracks.values()].reduce(
        (n, { spans }) => n + spans.coarsen(resolution),
        0,
      );
    }
  }

  write(stats: RunStats, failure: Failure | undefined): void {
    const shapeOf = (part: Outline): TopologyShape =>
      'stage' in part
        ? this.run.stages.indexOf(part.stage)
        : { ...part, parts: part.parts.map(shapeOf) };
    const error =
      failure && (failure.error instanceof Error ? failure.error.message : describe(failure.error));
    // Perfetto stops reading at a key that it does not know, so ours comes last.
    const file: TraceFile = {
      traceEvents: this.events(),
      ossature: { version: TRACE_VERSION, shape: shapeOf(this.run.outline), stats, error },
    };
    try {
      writeFileSync(this.path, JSON.stringify(file));
    } catch (cause) {
      throw unwritable(this.path, reasonOf(cause), cause);
    }
  }

  private events(): TraceEvent[] {
    const groups = new Map<string, Map<string, SpanTrack>>([['caller', new Map()]]);
    const byName = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true });
    const labelTracks = [...this.labelTracks].sort(([a], [b]) => byName(a, b));
    for (const [, { group, track, spans }] of labelTracks) {
      const tracks = groups.get(group) ?? groups.set(group, new Map()).get(group)!;
      const merged = tracks.get(track) ?? tracks.set(track, new SpanTrack()).get(track)!;
      merged.spans = merged.spans.concat(spans.spans).sort((a, b) => a.start - b.start);
    }
    const events: TraceEvent[] = [];
    // Perfetto gives each process a main thread with the process's own id, so no track has such an id.
    let [pid, tid] = [0, groups.size];
    for (const [group, tracks] of groups) {
      events.push({ ph: 'M', name: 'process_name', pid: ++pid, tid: 0, args: { name: group } });
      for (const [name, track] of tracks) {
        events.push({ ph: 'M', name: 'thread_name', pid, tid: ++tid, args: { name } });
        track.coarsen(0);
        for (const { label, start, end, busy } of track.spans) {
          const [ts, share] = [Math.round(start * 1000), busy / (end - start)];
          const dur = Math.round(end * 1000) - ts;
          // JSON leaves out `args` where it is undefined.
          const args = share < 0.99 ? { busy: Math.round(share * 100) / 100 } : undefined;
          events.push({ ph: 'X', name: label.slice(0, MAX_LABEL), pid, tid, ts, dur, args });
        }
      }
    }
    return events;
  }
}
