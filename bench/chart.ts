// Draws docs/speed-up.svg: node build/bench/chart.js < run.json, from `npm run -s bench -- --json farm`.
import { text } from 'node:stream/consumers';
import type { CaseReport } from './harness/report.js';

const GRAINS = { '1us': '1 µs', '10us': '10 µs', '100us': '100 µs', '1ms': '1 ms' };
const SERIES: Record<string, [colour: string, dashes?: string]> = {
  limit: ['#6b7280', '2 4'],
  ossature: ['#c2410c'],
  'piscina, batched': ['#1d4ed8', '7 4'],
  piscina: ['#1d4ed8'],
  tinypool: ['#0f766e'],
  poolifier: ['#7e22ce'],
  workerpool: ['#a16207'],
};

const { cases } = JSON.parse(await text(process.stdin)) as { cases: CaseReport[] };
const x = (grain: number): number => 70 + 150 * grain;
const y = (speedUp: number): number => Math.round(310 - 130 * speedUp);

function speedUp(grain: string, contender: string): number {
  const figures = cases.find(({ id }) => id === `farm/${grain}`)?.figures;
  if (!figures) throw new Error(`The input has no case farm/${grain}.`);
  const median = (name: string): number => figures.find((figure) => figure.name === name)!.median;
  return median('plain loop') / median(contender);
}

const grid = [0, 0.5, 1, 1.5, 2].map(
  (level) =>
    `<path d="M${x(0)} ${y(level)}H${x(3)}" stroke="${level === 1 ? '#111827' : '#e5e7eb'}"/>` +
    `<text x="${x(0) - 10}" y="${y(level) + 4}" text-anchor="end">${level}×</text>`,
);
const axis = Object.values(GRAINS).map(
  (label, i) => `<text x="${x(i)}" y="332" text-anchor="middle">${label}</text>`,
);
const lines = Object.entries(SERIES).map(([name, [colour, dashes = 'none']], row) => {
  const points = Object.keys(GRAINS).map((grain, i) => `${x(i)},${y(speedUp(grain, name))}`);
  const pen = `fill="none" stroke="${colour}" stroke-width="${name === 'ossature' ? 3 : 1.5}" stroke-dasharray="${dashes}"`;
  const key = `<path d="M545 ${56 + 24 * row}h28" ${pen}/><text x="580" y="${60 + 24 * row}">${name}</text>`;
  return `<polyline points="${points.join(' ')}" ${pen}/>${key}`;
});
console.log(
  [
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 700 362" font-family="sans-serif" font-size="13">',
    '<rect width="700" height="362" fill="#fff"/>',
    '<text x="30" y="26" font-size="15" font-weight="bold">Speed-up over a plain loop, on two threads</text>',
    `<text x="${x(1.5)}" y="353" text-anchor="middle">work for each item</text>`,
    ...grid,
    ...axis,
    ...lines,
    '</svg>',
  ].join('\n'),
);
