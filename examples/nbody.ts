// The Marrow paper's N-body simulation: a counted Loop, whose state stays on the device throughout.
import { Stream, type Frame } from 'ossature/gpu';
import { backendFlag, chosenBackend } from './cli/backend.js';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';
import {
  checkAgreement,
  ROWS,
  scatter,
  simulatePlainly,
  simulation,
} from './simulation/gravity.js';

const BODIES = { min: 1, max: 60_000, fallback: 4096 };
/** The motion is chaotic: much later, rounding alone would part the two answers. */
const STEPS = { min: 1, max: 200, fallback: 5 };

export default {
  operands: '',
  arities: [0],
  help: `Moves bodies under their own gravity, in a counted Loop on a device and in a plain loop, and checks
that both put them in the same places.`,
  flags: {
    bodies: { value: 'N', help: `how many bodies (default: ${BODIES.fallback})` },
    steps: { value: 'N', help: `how many time steps (default: ${STEPS.fallback})` },
    backend: backendFlag,
  },

  async run({ flags, log }) {
    const [bodies, steps] = [
      wholeNumber(flags, 'bodies', BODIES),
      wholeNumber(flags, 'steps', STEPS),
    ];
    const stream = new Stream<Frame, Frame<Float32Array>>(simulation(steps), {
      backend: chosenBackend(flags),
    });
    try {
      await stream.ready;
      const { backend, adapter } = stream;
      log(`Moving ${bodies} bodies for ${steps} steps on ${backend}: ${adapter}`);
      const start = scatter(bodies);
      const expected = simulatePlainly(start, steps);
      const { result, timing } = await measureSpeedUp(
        () => simulatePlainly(start, steps),
        async () => (await stream.write({ data: start, shape: [bodies, ROWS] })).data,
        (found) => void checkAgreement(found, expected),
      );
      const error = checkAgreement(result, expected);
      return {
        json: { bodies, steps, backend, adapter, error },
        lines: [
          `every position and velocity is within ${error.toExponential(1)} of the plain loop's`,
        ],
        timing,
      };
    } finally {
      await stream.close();
    }
  },
} satisfies Example;
