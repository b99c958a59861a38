// Each partition moves its own bodies, and reads all of them from a matrix that every worker has.
import { checkBodies, randomBodies, simulate, simulatePlainly } from './algorithms/gravity.js';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';

const BODIES = { min: 1, max: 500_000, fallback: 4096 };
const STEPS = { min: 1, max: 10_000, fallback: 5 };

export default {
  operands: '',
  arities: [0],
  help: `Lets generated bodies fall towards each other, with skeletons and in a plain loop. Checks that the
two agree to the last bit, and prints the kinetic energy.`,
  flags: {
    bodies: { value: 'N', help: `how many bodies (default: ${BODIES.fallback})` },
    steps: { value: 'N', help: `how many time steps (default: ${STEPS.fallback})` },
  },

  async run({ flags, runtime, log }) {
    const [bodies, steps] = [
      wholeNumber(flags, 'bodies', BODIES),
      wholeNumber(flags, 'steps', STEPS),
    ];
    log(`Moving ${bodies} bodies for ${steps} steps`);
    const start = randomBodies(bodies);
    const expected = simulatePlainly(start, steps);
    const { result, timing } = await measureSpeedUp(
      () => simulatePlainly(start, steps),
      () => simulate(start, steps, runtime),
      (found) => checkBodies(found, expected),
    );
    const energy = result.reduce(
      (sum, [, , , u, v, w, mass]) => sum + (mass * (u * u + v * v + w * w)) / 2,
      0,
    );
    return { json: { bodies, steps, energy }, lines: [`The kinetic energy is ${energy}`], timing };
  },
} satisfies Example;
