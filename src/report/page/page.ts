// One self-contained page about a trace. It has no script, so nothing in a trace can become one.
import type { StageStats } from '../../runtime/stats.js';
import { formatBytes, formatNumber, formatTime } from '../format.js';
import type { TraceFile } from '../read-trace.js';
import type { TopologyShape } from '../trace-format.js';
import { markup, Markup } from './markup.js';
import { timeline } from './timeline.js';

const STYLE = new Markup(`
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; background: #fff; max-width: 1150px; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.4em; margin: 0; } h2 { font-size: 1.05em; margin: 1.6em 0 .5em; } h1, p, td, .stage { overflow-wrap: anywhere; }
.verdict, .error { padding: .6em .9em; border-left: 4px solid #d97706; background: #fff7e8; }
.error { border-color: #b91c1c; background: #fdecec; white-space: pre-wrap; }
.scroll { overflow-x: auto; } small, .axis, .legend { color: #4b5565; }
.series, .parallel { display: flex; gap: 8px; align-items: center; width: max-content; }
.parallel { flex-direction: column; align-items: flex-start; }
.series > * + .part::before { content: '→'; } .part { display: flex; gap: 8px; align-items: center; }
.box { border: 1px dashed #8892a4; border-radius: 8px; padding: 2px 8px 8px; }
.stage { border: 1px solid #8892a4; border-radius: 6px; padding: 6px 10px; max-width: 14em; } .stage small { display: block; color: inherit; }
.timeline { display: grid; grid-template-columns: 12em 1fr; gap: 3px 8px; font-size: 13px; }
.timeline b { grid-column: 1 / -1; } .timeline svg { width: 100%; height: 18px; background: #f1f3f7; }
.track { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; padding-left: 1em; }
.axis { position: relative; height: 1.5em; } .axis span { position: absolute; border-left: 1px solid #8892a4; padding-left: 3px; white-space: nowrap; }
.legend { font-size: 13px; } .legend span { margin-right: 1.2em; } .legend i { display: inline-block; width: .8em; height: .8em; margin-right: .35em; }
table { border-collapse: collapse; width: 100%; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 4px 8px; border-bottom: 1px solid #dde1e8; text-align: right; } td + td { white-space: nowrap; } :is(th, td):nth-child(-n + 2) { text-align: left; }
`);

const COLUMNS: [
  heading: string,
  cell: (stage: StageStats) => string,
  optional?: keyof StageStats,
][] = [
  ['stage', ({ name }) => name],
  ['kind', ({ kind }) => kind],
  ['items', ({ items }) => formatNumber(items)],
  ['workers', ({ workers }) => formatNumber(workers)],
  ['busy', ({ busyMs }) => formatTime(busyMs)],
  ['waiting', ({ waitingMs }) => formatTime(waitingMs)],
  ['copying', ({ copyMs }) => (copyMs > 0 ? formatTime(copyMs) : '')],
  ['moved', ({ bytes }) => (bytes > 0 ? formatBytes(bytes) : '')],
  ['batches', ({ batches }) => (batches > 0 ? formatNumber(batches) : '')],
  ['largest', ({ largestBatch }) => (largestBatch > 0 ? formatNumber(largestBatch) : '')],
  ...(['retries', 'dropped', 'steals', 'pruned'] as const).map((key): (typeof COLUMNS)[number] => [
    key,
    (stage) => formatNumber(stage[key]),
    key,
  ]),
];

function table(stages: readonly StageStats[]): Markup {
  const columns = COLUMNS.filter(([, , key]) => !key || stages.some((stage) => stage[key]));
  const row = (stage: StageStats): Markup =>
    markup`<tr>${columns.map(([, cell]) => markup`<td>${cell(stage)}</td>`)}</tr>`;
  return markup`<table><tr>${columns.map(([heading]) => markup`<th>${heading}</th>`)}</tr>${stages.map(row)}</table>`;
}

function topology(shape: TopologyShape, stats: TraceFile['ossature']['stats']): Markup {
  if (typeof shape === 'number') {
    const { name, kind, busyMs, workers } = stats.stages[shape];
    const load = Math.min(1, busyMs / (Math.max(1, workers) * stats.durationMs) || 0);
    const colour = `hsl(${Math.round(45 - 35 * load)} 95% ${Math.round(98 - 34 * load)}%)`;
    return markup`<div class="stage" style="background:${colour}"><b>${name}</b><small>${kind}, ${Math.round(100 * load)}% busy</small></div>`;
  }
  const parts = shape.parts.map((part) => markup`<div class="part">${topology(part, stats)}</div>`);
  const flow = markup`<div class="${shape.flow}">${parts}</div>`;
  return shape.label ? markup`<div class="box"><small>${shape.label}</small>${flow}</div>` : flow;
}

export function renderPage(title: string, trace: TraceFile): string {
  const { shape, stats, error } = trace.ossature;
  const dead = stats.threadDeaths;
  const deaths = dead > 0 ? `; ${dead === 1 ? 'one thread' : `${dead} threads`} died` : '';
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title>
<style>${STYLE}</style>
<h1>${title}</h1>
<small>An Ossature run of ${formatTime(stats.durationMs)}${deaths}</small>
${error === undefined ? '' : markup`<p class="error">${error}</p>`}
<p class="verdict">${stats.bottleneck}</p>
<h2>Topology</h2>
<div class="scroll">${topology(shape, stats)}</div>
<h2>Timeline</h2>
${timeline(trace)}
<h2>Stages</h2>
<div class="scroll">${table(stats.stages)}</div>
</html>
`.text;
}
