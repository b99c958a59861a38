// An all-pairs N-body simulation, after listing 5 of the Musket paper.
import { DistributedMatrix, type Runtime } from 'ossature';
import { randomIntegers } from './random.js';

/** A body is its position, its velocity and its mass. */
const FIELDS = 7;
const TIME_STEP = 0.01;
const SOFTENING = 0.01;

/** Bodies at rest in the unit cube, with a mass of about 1 in all. */
export function randomBodies(n: number): Float64Array[] {
  return Array.from({ length: n }, (_, i) => {
    const [x, y, z, mass] = Array.from(randomIntegers(4, 2 ** 20, i), (value) => value / 2 ** 20);
    return Float64Array.of(x, y, z, 0, 0, 0, (0.5 + mass) / n);
  });
}

function advance(body: Float64Array, all: Readonly<Float64Array>): void {
  const x = body[0];
  const y = body[1];
  const z = body[2];
  let ax = 0;
  let ay = 0;
  let az = 0;
  for (let at = 0; at < all.length; at += FIELDS) {
    const dx = all[at] - x;
    const dy = all[at + 1] - y;
    const dz = all[at + 2] - z;
    const square = dx * dx + dy * dy + dz * dz + SOFTENING;
    const pull = all[at + 6] / (square * Math.sqrt(square));
    ax += dx * pull;
    ay += dy * pull;
    az += dz * pull;
  }
  body[0] += (body[3] += ax * TIME_STEP) * TIME_STEP;
  body[1] += (body[4] += ay * TIME_STEP) * TIME_STEP;
  body[2] += (body[5] += az * TIME_STEP) * TIME_STEP;
}

export function simulatePlainly(start: Float64Array[], steps: number): Float64Array[] {
  const bodies = start.map((body) => body.slice());
  const before = new Float64Array(FIELDS * bodies.length);
  for (let step = 0; step < steps; step++) {
    bodies.forEach((body, i) => before.set(body, FIELDS * i));
    for (const body of bodies) advance(body, before);
  }
  return bodies;
}

export function simulate(
  start: Float64Array[],
  steps: number,
  runtime: Runtime,
): Promise<Float64Array[]> {
  // Several partitions to a thread, so that a thread that is held up leaves its share to the others.
  const bodies = DistributedMatrix.from(start, {
    runtime,
    partitions: Math.min(4096, 16 * (runtime.threads || 1)),
  });
  const before = bodies.copy({ distribution: 'copy' });
  for (let step = 0; step < steps; step++) {
    bodies.mapPartitionInPlace((rows) => {
      for (const body of rows) advance(body, before.getLocalValues());
    });
    bodies.gatherInto(before);
  }
  return bodies.gather();
}

export function checkBodies(found: Float64Array[], expected: Float64Array[]): void {
  const wrong = expected.findIndex((body, i) =>
    body.some((value, field) => value !== found[i][field]),
  );
  if (wrong >= 0) throw new Error(`Body ${wrong} is not where the plain loop puts it.`);
}
