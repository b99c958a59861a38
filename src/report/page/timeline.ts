// The timeline of the report's page: one row of SVG bars for each track of a trace.
import { formatTime } from '../format.js';
import type { TraceFile } from '../read-trace.js';
import { SpanTrack } from '../span-track.js';
import { markup, type Markup } from './markup.js';

/** Spans that are narrower than this part of the run are joined: a screen could not show them. */
const COLUMNS = 1200;
const HUES = [212, 28, 145, 330, 265, 55, 185, 0];

/** Times at round intervals, about six of them. */
function ticksUpTo(ms: number): number[] {
  const power = 10 ** Math.floor(Math.log10(ms / 6));
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => ms / n <= 8)!;
  return Array.from({ length: Math.ceil((0.97 * ms) / step) }, (_, i) => i * step);
}

export function timeline({ traceEvents, ossature }: TraceFile): Markup {
  const groups = new Map<number, string>();
  const rows = new Map<number, { pid: number; name: string; track: SpanTrack }>();
  const spans = traceEvents.filter((event) => event.ph === 'X');
  const total = spans.reduce(
    (end, { ts, dur }) => Math.max(end, (ts + dur) / 1000),
    Math.max(0.001, ossature.stats.durationMs),
  );
  for (const event of traceEvents) {
    if (event.ph !== 'M') continue;
    if (event.name === 'process_name') groups.set(event.pid, event.args.name);
    else rows.set(event.tid, { pid: event.pid, name: event.args.name, track: new SpanTrack() });
  }
  const labels = new Map<string, string>();
  for (const { name, tid, ts, dur, args } of spans) {
    const busy = ((args?.busy ?? 1) * dur) / 1000;
    rows
      .get(tid)
      ?.track.add({ label: name, start: ts / 1000, end: (ts + dur) / 1000, busy }, total / COLUMNS);
    if (!labels.has(name)) labels.set(name, `hsl(${HUES[labels.size % HUES.length]} 65% 48%)`);
  }

  const percent = (ms: number): string => `${((100 * ms) / total).toFixed(3)}%`;
  const bars = ({ spans }: SpanTrack): Markup[] =>
    spans.map(({ label, start, end, busy }) => {
      const opacity = Math.max(0.15, busy / (end - start || 1)).toFixed(2);
      return markup`<rect x="${percent(start)}" width="${percent(end - start)}" height="100%" fill="${labels.get(label)!}" opacity="${opacity}"><title>${label}: ${formatTime(busy)}</title></rect>`;
    });
  const sections = [...groups].flatMap(([pid, group]) => {
    const own = [...rows.values()].filter((row) => row.pid === pid);
    const lines = own.map(
      ({ name, track }) =>
        markup`<span class="track" title="${name}">${name}</span><svg>${bars(track)}</svg>`,
    );
    return own.length === 0 ? [] : [markup`<b>${group}</b>`, ...lines];
  });
  const ticks = ticksUpTo(total).map(
    (ms) => markup`<span style="left:${percent(ms)}">${formatTime(ms)}</span>`,
  );
  const legend = [...labels].map(
    ([label, colour]) => markup`<span><i style="background:${colour}"></i>${label}</span>`,
  );
  return markup`<div class="timeline">${sections}<span></span><div class="axis">${ticks}</div></div><p class="legend">${legend}</p>`;
}
