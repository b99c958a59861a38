// The GPU skeletons. Each workload names the device that ran it; docs/gpu.md has the method.
import type * as Gpu from 'ossature/gpu';
import { gaussianLevels, scramble } from '../../examples/images/noise.js';
import { plainFilters } from '../../examples/images/plain.js';
import { filterShaders } from '../gpu/shaders.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed } from '../harness/interleave.js';
import type { Figure, Outcome, Settings, Suite } from '../harness/suite.js';

const NOISE = { seed: 1, sigma: 16 };
const REQUESTS = 12;
const [BODIES, STEPS] = [4096, 5];

type Image = Gpu.Frame<Uint32Array>;

const scaled = (side: number, { scale }: Settings): number => Math.ceil(side * Math.sqrt(scale));

/** Random pixels, and a check of the three filters' result against the plain loop. */
function imageOf(side: number): { image: Image; check: (found: Uint32Array) => void } {
  const data = Uint32Array.from({ length: side * side }, (_, at) => scramble(~at));
  const expected = plainFilters(NOISE)(data, side);
  const check = (found: Uint32Array): void => {
    if (!Buffer.from(found.buffer).equals(Buffer.from(expected.buffer)))
      expectSame(found, expected);
  };
  return { image: { data, shape: [side, side] }, check };
}

async function filterStream(options: Gpu.StreamOptions): Promise<Gpu.Stream<Image, Image>> {
  const { Stream } = await import('ossature/gpu');
  const { chainOf, PAPER_FILTERS } = await import('../../examples/images/kernels.js');
  const stream = new Stream<Image, Image>(chainOf(PAPER_FILTERS, NOISE).body, options);
  await stream.ready;
  return stream;
}

async function overhead(fullSide: number, settings: Settings): Promise<Outcome> {
  const { Kernel, Pipeline, Stream } = await import('ossature/gpu');
  const side = scaled(fullSide, settings);
  const { image, check } = imageOf(side);
  const levels = gaussianLevels(NOISE.sigma);
  const shaders = filterShaders(scramble(NOISE.seed));
  const kernels = Object.entries(shaders).map(([name, code]) =>
    Kernel.wgsl({ name, code, clear: false, constants: name === 'noise' ? { levels } : {} }),
  );
  const options = { backend: 'webgpu', overlap: 1 } as const;
  const stream = new Stream<Image, Image>(new Pipeline(...kernels), options);
  const functions = await filterStream(options);
  const { orchestrate } = await import('../gpu/by-hand.js');
  const byHand = await orchestrate(functions.adapter!, Object.values(shaders), levels, side);
  const rounds = settings.rounds ?? Math.max(15, Math.round(201 * (1024 / fullSide) ** 2));
  // Two at a time, so that each side follows itself as often as the other, with its buffers in cache.
  const againstHand = (name: string, ours: typeof stream, turns: number): Promise<Figure[]> =>
    interleave(
      [
        timed('by hand', () => byHand.run(image.data), check),
        timed(
          name,
          () => ours.write(image),
          ({ data }) => check(data),
        ),
      ],
      { rounds: turns, unit: 'ms', warmUps: 2 },
    );
  const figures = [
    ...(await againstHand('Pipeline of the shaders', stream, rounds)),
    ...(await againstHand('Pipeline of functions', functions, Math.ceil(rounds / 3))),
  ];
  figures[2].name = 'by hand, again';
  byHand.close();
  await Promise.all([stream.close(), functions.close()]);
  const [hand, ours, handAgain, fused] = figures.map(({ median }) => median);
  return {
    workload: `three filters on ${side}² RGBA, overlap 1; ${stream.adapter}`,
    figures,
    rows: [
      {
        name: 'overhead on the same shaders',
        measured: 100 * (ours / hand - 1),
        unit: '%',
        target: { relation: '<=', value: 2 },
      },
      { name: 'speed of fused functions, against by hand', measured: handAgain / fused, unit: 'x' },
    ],
  };
}

async function overlap(backend: Gpu.Backend, settings: Settings): Promise<Outcome> {
  const side = scaled(1024, settings);
  const { image, check } = imageOf(side);
  const streams = await Promise.all([1, 3].map((sets) => filterStream({ backend, overlap: sets })));
  const feed = (stream: Gpu.Stream<Image, Image>) => async (): Promise<Image[]> => {
    const futures = [];
    for (let request = 0; request < REQUESTS; request++) {
      await stream.ready;
      futures.push(stream.write(image));
    }
    return Promise.all(futures);
  };
  const checkAll = (results: Image[]): void => results.forEach(({ data }) => check(data));
  const figures = await interleave(
    [
      timed('overlap 1', feed(streams[0]), checkAll),
      timed('overlap 3', feed(streams[1]), checkAll),
    ],
    { rounds: settings.rounds ?? 15, unit: 'ms', warmUps: 2 },
  );
  await Promise.all(streams.map((stream) => stream.close()));
  return {
    workload: `three filters on ${REQUESTS} images of ${side}² RGBA; ${streams[0].adapter}`,
    figures,
    rows: [
      {
        name: 'speed of overlap 3 against 1',
        measured: figures[0].median / figures[1].median,
        unit: 'x',
        target: { relation: '>=', value: 1 },
      },
    ],
  };
}

function againstLoop(workload: string, figures: Outcome['figures']): Outcome {
  const measured = figures[0].median / figures[1].median;
  return {
    workload,
    figures,
    rows: [{ name: 'speed-up', measured, unit: 'x', target: { relation: '>=', value: 2 } }],
  };
}

async function filters(settings: Settings): Promise<Outcome> {
  const side = scaled(2048, settings);
  const { image, check } = imageOf(side);
  const plain = plainFilters(NOISE);
  const stream = await filterStream({});
  const figures = await interleave(
    [
      timed('one hand-fused loop', () => plain(image.data, side), check),
      timed(
        'ossature',
        () => stream.write(image),
        ({ data }) => check(data),
      ),
    ],
    { rounds: settings.rounds ?? 31, unit: 'ms', warmUps: 3 },
  );
  await stream.close();
  return againstLoop(
    `three filters on ${side}² RGBA, one request, on auto; ${stream.adapter}`,
    figures,
  );
}

async function nbody(settings: Settings): Promise<Outcome> {
  const { Stream } = await import('ossature/gpu');
  const { checkAgreement, ROWS, scatter, simulatePlainly, simulation } =
    await import('../../examples/simulation/gravity.js');
  const bodies = scaled(BODIES, settings);
  const data = scatter(bodies);
  const expected = simulatePlainly(data, STEPS);
  const check = (found: Float32Array): void => void checkAgreement(found, expected);
  const stream = new Stream<Gpu.Frame, Gpu.Frame<Float32Array>>(simulation(STEPS));
  const figures = await interleave(
    [
      timed('plain loop', () => simulatePlainly(data, STEPS), check),
      timed(
        'ossature',
        () => stream.write({ data, shape: [bodies, ROWS] }),
        (frame) => check(frame.data),
      ),
    ],
    { rounds: settings.rounds ?? 7, unit: 'ms', warmUps: 2 },
  );
  await stream.close();
  return againstLoop(`${bodies} bodies, ${STEPS} steps, on auto; ${stream.adapter}`, figures);
}

// Listing the cases loads this file, so sharp, Dawn and gpu.js wait until a case needs them.
const folder = (): Promise<typeof import('../gpu/folder.js')> => import('../gpu/folder.js');

export default {
  'overhead-1024': (settings) => overhead(1024, settings),
  'overhead-2048': (settings) => overhead(2048, settings),
  'overhead-4096': (settings) => overhead(4096, settings),
  'overlap-webgpu': (settings) => overlap('webgpu', settings),
  'overlap-wasm': (settings) => overlap('wasm', settings),
  'gpu-js': async (settings) =>
    (await import('../gpu/against-gpu-js.js')).againstGpuJs(
      scaled(2048, settings),
      settings.rounds ?? 11,
    ),
  filters,
  nbody,
  folder: async (settings) =>
    (await folder()).overFolder(['noise', 'solarise', 'mirror'], settings),
  'sharp-mirror': async (settings) =>
    (await folder()).overFolder(['mirror'], settings, (image) => image.flop()),
  'sharp-blur': async (settings) =>
    (await folder()).overFolder(['blur'], settings, (image) => image.blur(1)),
} satisfies Suite;
