// The Marrow paper's hysteresis: three stages, each a while Loop in a Stream, decide whether the
// grey voxels of a tomogram are black or white. Each stage cuts the volume into slabs of its own
// size, and works on each slab until it stops changing.
import { Kernel, Loop, Stream, type Frame } from 'ossature/gpu';
import { backendFlag, chosenBackend } from './cli/backend.js';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';
import { scramble } from './images/noise.js';

const SIZE = { min: 2, max: 256, fallback: 96 };
const [BLACK, GREY, WHITE] = [-1, 0, 1];
/** A grey voxel takes the colour that leads among its six neighbours by `lead`. Ties end up white. */
const STAGES = [
  { lead: 3, slab: 8 },
  { lead: 1, slab: 16 },
  { lead: 0, slab: 32 },
];

type Volume = number[][][];

/** Blobs in a cube, scanned with noise and put through two thresholds. */
function scan(size: number): Float32Array {
  return Float32Array.from({ length: size ** 3 }, (_, at) => {
    const [x, y, z] = [at % size, Math.floor(at / size) % size, Math.floor(at / size ** 2)];
    const density = Math.sin(x / 7) + Math.sin(y / 9) * Math.cos(z / 5) + scramble(at) / 2 ** 32;
    return density > 0.8 ? WHITE : density < -0.8 ? BLACK : GREY;
  });
}

function decide(balance: number, decided: number, lead: number): number {
  return decided === 0 || Math.abs(balance) < lead ? GREY : balance < 0 ? BLACK : WHITE;
}

const vote = new Kernel(function vote(slab: Volume) {
  const { x, y, z } = this.thread;
  // A read past a face of the slab gives the voxel itself, which matters only while it is grey.
  const [a, b, c] = [slab[z][y][x - 1], slab[z][y - 1][x], slab[z - 1][y][x]];
  const [d, e, f] = [slab[z][y][x + 1], slab[z][y + 1][x], slab[z + 1][y][x]];
  const decided = a * a + b * b + c * c + d * d + e * e + f * f;
  const verdict = decide(a + b + c + d + e + f, decided, this.uniforms.lead);
  return slab[z][y][x] === GREY ? verdict : slab[z][y][x];
});

const changed = new Kernel(function changed(after: Volume, before: Volume) {
  const { x, y, z } = this.thread;
  return after[z][y][x] !== before[z][y][x];
});

/** The same rule in a plain loop. */
function settlePlainly(start: Float32Array, size: number, lead: number): Float32Array {
  const plane = size * size;
  let [slab, next] = [start.slice(), start.slice()];
  for (let changes = 1; changes > 0; [slab, next] = [next, slab]) {
    changes = 0;
    for (let at = 0; at < slab.length; at++) {
      next[at] = slab[at];
      if (slab[at] !== GREY) continue;
      const x = at % size,
        row = at % plane;
      const a = x > 0 ? slab[at - 1] : 0,
        d = x < size - 1 ? slab[at + 1] : 0;
      const b = row >= size ? slab[at - size] : 0,
        e = row < plane - size ? slab[at + size] : 0;
      const c = at >= plane ? slab[at - plane] : 0,
        f = at + plane < slab.length ? slab[at + plane] : 0;
      next[at] = decide(a + b + c + d + e + f, a * a + b * b + c * c + d * d + e * e + f * f, lead);
      if (next[at] !== GREY) changes++;
    }
  }
  return slab;
}

type Settle = (slab: Float32Array, stage: number) => Float32Array | Promise<Float32Array>;

async function segment(start: Float32Array, size: number, settle: Settle): Promise<Float32Array> {
  const volume = start.slice();
  for (const [stage, { slab }] of STAGES.entries()) {
    const length = slab * size * size;
    const starts = Array.from({ length: Math.ceil(size / slab) }, (_, at) => at * length);
    await Promise.all(
      starts.map(async (at) =>
        volume.set(await settle(volume.subarray(at, at + length), stage), at),
      ),
    );
  }
  return volume;
}

export default {
  operands: '',
  arities: [0],
  help: `Makes a noisy tomogram of black, grey and white voxels, and decides the grey ones in three stages of
while Loops, each in a Stream. Checks every voxel against a plain loop.`,
  flags: {
    size: { value: 'N', help: `voxels along each side (default: ${SIZE.fallback})` },
    backend: backendFlag,
  },

  async run({ flags, log }) {
    const size = wholeNumber(flags, 'size', SIZE);
    const options = { backend: chosenBackend(flags) };
    const untilStable = new Loop(vote, { flag: changed, while: (changes) => changes > 0 });
    const streams = STAGES.map(() => new Stream<Frame, Frame<Float32Array>>(untilStable, options));
    try {
      await streams[0].ready;
      const { backend, adapter } = streams[0];
      log(`Segmenting ${size}³ voxels on ${backend}: ${adapter}`);
      const start = scan(size);
      const plainly: Settle = (slab, stage) => settlePlainly(slab, size, STAGES[stage].lead);
      const onDevice: Settle = async (data, stage) => {
        const shape = [size, size, data.length / size ** 2];
        return (await streams[stage].write({ data, shape, uniforms: { lead: STAGES[stage].lead } }))
          .data;
      };
      const expected = await segment(start, size, plainly);
      const { result, timing } = await measureSpeedUp(
        () => segment(start, size, plainly),
        () => segment(start, size, onDevice),
        (found) => {
          if (expected.some((voxel, at) => voxel !== found[at]))
            throw new Error("The result differs from the plain loop's.");
        },
      );
      const count = (volume: Float32Array, colour: number): number =>
        volume.filter((voxel) => voxel === colour).length;
      const [black, grey, white] = [BLACK, GREY, WHITE].map((colour) => count(result, colour));
      const greyBefore = count(start, GREY);
      return {
        json: { size, backend, adapter, greyBefore, black, grey, white },
        lines: [
          `${greyBefore} grey voxels became ${grey}, leaving ${black} black and ${white} white; every voxel checked against the plain loop`,
        ],
        timing,
      };
    } finally {
      await Promise.all(streams.map((stream) => stream.close()));
    }
  },
} satisfies Example;
