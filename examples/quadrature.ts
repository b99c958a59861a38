// Nobody knows beforehand where an integrand needs small steps, so each job finds out and spawns.
import { MasterWorker } from 'ossature';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';

const END = { min: 1, max: 3000, fallback: 500 };
const PANELS = 256;
/** The error that is allowed for each unit of an interval's length. */
const TOLERANCE = 1e-8;

type Interval = [from: number, to: number];

/** It oscillates ever faster, and its integral from 0 to x is 1 - cos(x²). */
function chirp(x: number): number {
  return 2 * x * Math.sin(x * x);
}

function simpson([from, to]: Interval, panels: number): number {
  const step = (to - from) / panels;
  let sum = chirp(from) + chirp(to);
  for (let i = 1; i < panels; i++) sum += (i % 2 === 1 ? 4 : 2) * chirp(from + i * step);
  return (sum * step) / 3;
}

function refine(job: Interval, emit: (area: number) => void, spawn: (job: Interval) => void): void {
  const [from, to] = job;
  const [coarse, fine] = [simpson(job, PANELS / 2), simpson(job, PANELS)];
  // Rounding in x² grows with x, and no step is small enough to get below that.
  const allowed = 15 * Math.max(TOLERANCE, to ** 3 * Number.EPSILON) * (to - from);
  if (Math.abs(fine - coarse) <= allowed) return emit(fine + (fine - coarse) / 15);
  spawn([from, (from + to) / 2]);
  spawn([(from + to) / 2, to]);
}

function workList(whole: Interval): number[] {
  const [jobs, areas]: [Interval[], number[]] = [[whole], []];
  const emit = (area: number): number => areas.push(area);
  const spawn = (job: Interval): number => jobs.push(job);
  for (let job; (job = jobs.pop());) refine(job, emit, spawn);
  return areas;
}

export default {
  operands: '',
  arities: [0],
  help: `Integrates 2x·sin(x²) from 0 to N by adaptive Simpson's rule, on a MasterWorker and with a
plain work list. Checks both against the exact value, 1 - cos(N²).`,
  flags: { to: { value: 'N', help: `the upper limit (default: ${END.fallback})` } },

  async run({ flags, runtime, log }) {
    const to = wholeNumber(flags, 'to', END);
    log(`Integrating 2x·sin(x²) from 0 to ${to}`);
    const exact = 1 - Math.cos(to * to);
    const total = (areas: number[]): number => areas.reduce((sum, area) => sum + area, 0);
    const workers = new MasterWorker<Interval, number>((job, { emit, spawn }) =>
      refine(job, emit, spawn),
    );

    const { result, timing } = await measureSpeedUp(
      () => workList([0, to]),
      () => workers.run([[0, to]], { runtime }).toArray(),
      (areas) => {
        if (!(Math.abs(total(areas) - exact) <= 10 * TOLERANCE * to)) {
          throw new Error(`The integral came to ${total(areas)}, but it is ${exact}.`);
        }
      },
    );
    const [value, intervals] = [total(result), result.length];
    return {
      json: { to, value, exact, intervals },
      lines: [
        `${value.toFixed(8)} from ${intervals} intervals; the exact value is ${exact.toFixed(8)}`,
      ],
      timing,
    };
  },
} satisfies Example;
