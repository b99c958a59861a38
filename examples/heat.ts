// Each node of a Ring holds a stretch of a rod, and trades its end cells with its neighbours.
import { Ring } from 'ossature';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';

const CELLS = { min: 1, max: 50_000_000, fallback: 1_000_000 };
const STEPS = { min: 0, max: 1_000_000, fallback: 200 };
const DIFFUSIVITY = 0.25;

/** One explicit time step, between cells of the temperatures `before` and `after`. */
function diffuse(from: Float64Array, to: Float64Array, before: number, after: number): void {
  const last = from.length - 1;
  let left = before;
  for (let i = 0; i < last; i++) {
    const here = from[i];
    to[i] = here + DIFFUSIVITY * (left - 2 * here + from[i + 1]);
    left = here;
  }
  to[last] = from[last] + DIFFUSIVITY * (left - 2 * from[last] + after);
}

function plainLoop(rod: Float64Array, steps: number): Float64Array {
  let [now, next] = [rod.slice(), rod.slice()];
  for (let step = 0; step < steps; step++, [now, next] = [next, now]) diffuse(now, next, 0, 0);
  return now;
}

function heatRing(steps: number): Ring<Float64Array, Float64Array> {
  return new Ring(async (stretch: Float64Array, node) => {
    let [now, next]: Float64Array[] = [stretch, stretch.slice()];
    for (let step = 0; step < steps; step++, [now, next] = [next, now]) {
      const { left, right } = await node.exchange({ left: now[0], right: now[now.length - 1] });
      // The rod's ends are held at 0, so the first and last nodes ignore each other.
      diffuse(now, next, node.index === 0 ? 0 : left, node.index === node.size - 1 ? 0 : right);
    }
    return now;
  });
}

export default {
  operands: '',
  arities: [0],
  help: `Lets a rod cool whose middle third starts at 100 degrees and whose ends are held at 0, on a
Ring and in a plain loop. Checks that they agree in every cell, and prints the mean temperature.`,
  flags: {
    cells: { value: 'N', help: `the rod's length (default: ${CELLS.fallback})` },
    steps: { value: 'N', help: `how many time steps (default: ${STEPS.fallback})` },
    nodes: { value: 'N', help: 'how many nodes (default: one a thread)' },
  },

  async run({ flags, runtime, log }) {
    const [cells, steps] = [wholeNumber(flags, 'cells', CELLS), wholeNumber(flags, 'steps', STEPS)];
    const fallback = Math.min(cells, Math.max(1, runtime.threads));
    const nodes = wholeNumber(flags, 'nodes', { min: 1, max: Math.min(cells, 10_000), fallback });
    log(`Diffusing heat through ${cells} cells on ${nodes} nodes for ${steps} steps`);
    const rod = new Float64Array(cells).fill(
      100,
      Math.floor(cells / 3),
      Math.ceil((2 * cells) / 3),
    );
    const start = (node: number): number => Math.floor((node * cells) / nodes);
    const stretches = Array.from({ length: nodes }, (_, n) => rod.subarray(start(n), start(n + 1)));
    const ring = heatRing(steps);

    const expected = plainLoop(rod, steps);
    const { result, timing } = await measureSpeedUp(
      () => plainLoop(rod, steps),
      async () => {
        const [parts] = await ring.run([stretches], { runtime }).toArray();
        const whole = new Float64Array(cells);
        parts.forEach((part, node) => whole.set(part, start(node)));
        return whole;
      },
      (found) => {
        if (found.some((degrees, i) => degrees !== expected[i])) {
          throw new Error("The Ring's temperatures differ from the plain loop's.");
        }
      },
    );
    const mean = result.reduce((sum, degrees) => sum + degrees, 0) / cells;
    return {
      json: { cells, steps, nodes, mean },
      lines: [`mean temperature ${mean.toFixed(6)}; every cell checked against the plain loop`],
      timing,
    };
  },
} satisfies Example;
