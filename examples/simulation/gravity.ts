// Bodies that attract each other, every pair computed: on a device, and in a plain loop.
import { Kernel, Loop, Pipeline, type Skeleton } from 'ossature/gpu';
import { scramble } from '../images/noise.js';

/** The state is seven rows with a column for each body: position, velocity and mass. */
export const ROWS = 7;
const [X, Y, Z, VELOCITY, MASS] = [0, 1, 2, 3, 6];
const TIME_STEP = 0.01;
/** Added to each squared distance, so that close encounters stay finite. */
const SOFTENING = 0.01;

/** A slowly turning cube of bodies, of total mass about 1. */
export function scatter(bodies: number): Float32Array {
  const state = Float32Array.from({ length: ROWS * bodies }, (_, at) => scramble(at + 1) / 2 ** 31);
  for (let body = 0; body < bodies; body++) {
    state[VELOCITY * bodies + body] = -0.3 * state[Y * bodies + body];
    state[(VELOCITY + 1) * bodies + body] = 0.3 * state[X * bodies + body];
    state[(VELOCITY + 2) * bodies + body] *= 0.1;
    state[MASS * bodies + body] = (1 + state[MASS * bodies + body] / 2) / bodies;
  }
  return state;
}

export function simulation(steps: number): Skeleton {
  const attract = new Kernel(
    function attract(state: number[][]) {
      const body = this.thread.x;
      const [x, y, z] = [state[X][body], state[Y][body], state[Z][body]];
      let [ax, ay, az] = [0, 0, 0];
      for (let other = 0; other < this.output.x; other++) {
        const [dx, dy, dz] = [state[X][other] - x, state[Y][other] - y, state[Z][other] - z];
        const squared = dx * dx + dy * dy + dz * dz + SOFTENING;
        const pull = state[MASS][other] / (squared * Math.sqrt(squared));
        ax += pull * dx;
        ay += pull * dy;
        az += pull * dz;
      }
      return [state, ax, ay, az];
    },
    { output: ([bodies]) => [bodies] },
  );
  const advance = new Kernel(function advance(
    state: number[][],
    ax: number[],
    ay: number[],
    az: number[],
  ) {
    const { x: body, y: row } = this.thread;
    const axis = row % 3;
    const velocity =
      state[VELOCITY + axis][body] + TIME_STEP * [ax[body], ay[body], az[body]][axis];
    const now = state[row][body];
    return row === MASS ? now : row >= VELOCITY ? velocity : now + TIME_STEP * velocity;
  });
  return new Loop(new Pipeline(attract, advance), { times: steps });
}

export function simulatePlainly(start: Float32Array, steps: number): Float32Array {
  const state = start.slice();
  const bodies = state.length / ROWS;
  const [xs, ys, zs, vx, vy, vz, mass] = Array.from({ length: ROWS }, (_, row) =>
    state.subarray(row * bodies, (row + 1) * bodies),
  );
  for (let step = 0; step < steps; step++) {
    for (let body = 0; body < bodies; body++) {
      const x = xs[body],
        y = ys[body],
        z = zs[body];
      let ax = 0,
        ay = 0,
        az = 0;
      for (let other = 0; other < bodies; other++) {
        const dx = xs[other] - x,
          dy = ys[other] - y,
          dz = zs[other] - z;
        const squared = dx * dx + dy * dy + dz * dz + SOFTENING;
        const pull = mass[other] / (squared * Math.sqrt(squared));
        ax += pull * dx;
        ay += pull * dy;
        az += pull * dz;
      }
      vx[body] += TIME_STEP * ax;
      vy[body] += TIME_STEP * ay;
      vz[body] += TIME_STEP * az;
    }
    for (let at = 0; at < 3 * bodies; at++) state[at] += TIME_STEP * state[VELOCITY * bodies + at];
  }
  return state;
}

/** Throws if two states differ by more than 32-bit rounding explains, and else gives by how much. */
export function checkAgreement(found: Float32Array, expected: Float32Array): number {
  const error = expected.reduce(
    (most, value, at) => Math.max(most, Math.abs(value - found[at])),
    0,
  );
  if (error < 1e-3) return error;
  throw new Error(`The bodies are up to ${error} from where the plain loop puts them.`);
}
