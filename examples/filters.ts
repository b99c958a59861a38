// The Marrow paper's Gaussian noise and filter pipeline, as a tool: a GPU Pipeline mapped over
// segments, hosted in a Pipe between a Farm that decodes and a Farm that encodes.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import type { Runtime } from 'ossature';
import { backendFlag, chosenBackend } from './cli/backend.js';
import { wholeNumber } from './cli/command-line.js';
import { UsageError, type Example, type Result } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';
import { planJobs, type Job } from './images/files.js';
import {
  chainOf,
  filterNames,
  PAPER_FILTERS,
  type FilterName,
  type Noise,
} from './images/kernels.js';
import {
  filterAll,
  filterOneByOne,
  openFilters,
  SEGMENT_PIXELS,
  type Filters,
  type Listener,
} from './images/pipe.js';
import { plainFilters } from './images/plain.js';
import { userPath } from './input/text.js';

const SEED = { min: 0, max: 2 ** 32 - 1, fallback: 1 };
const SIGMA = { min: 0, max: 255, fallback: 16 };
const SEGMENT = { min: 1, max: 2 ** 24, fallback: SEGMENT_PIXELS };
const SAMPLES = { count: 12, width: 800, height: 600 };
const SPELLINGS = new Map([
  ['solarize', 'solarise'],
  ['greyscale', 'grayscale'],
]);

function chosenFilters(list: string | undefined): readonly FilterName[] {
  if (list === undefined) return PAPER_FILTERS;
  return list.split(',').map((written) => {
    const word = written.trim().toLowerCase();
    const name = filterNames.find((known) => known === (SPELLINGS.get(word) ?? word));
    if (name) return name;
    throw new UsageError(
      `There is no filter "${written}". The filters are: ${filterNames.join(', ')}.`,
    );
  });
}

async function filterFolder(
  from: string,
  to: string,
  filters: Filters,
  runtime: Runtime,
): Promise<Result> {
  const { jobs, passedOver } = planJobs(userPath(from), userPath(to));
  const failed: { input: string; reason: string }[] = [];
  const done = new Set<string>();
  const listener: Listener = {
    written: ({ name }) => done.add(name),
    failed: ({ name }, reason) => {
      failed.push({ input: name, reason });
      const eraseBar = process.stderr.isTTY ? '\r\x1b[K' : '';
      console.error(`${eraseBar}filters: ${join(from, name)} ${reason}`);
    },
  };
  await filterAll(jobs, filters, listener, { runtime, progress: true });
  const written = jobs
    .filter(({ name }) => done.has(name))
    .map(({ name, output }) => ({ input: name, output: basename(output) }));
  const renamed = written.filter(
    ({ input, output }) => output !== `${input.replace(/(?<=.)\.[^.]*$/, '')}.png`,
  );
  return {
    json: { written, failed, passedOver },
    lines: [
      ...renamed.map(
        ({ input, output }) => `${input} is written as ${output}, as its usual name is taken`,
      ),
      `${written.length} written to ${to}, ${failed.length} failed, ${passedOver.length} passed over as not images`,
    ],
    failed: failed.length > 0,
  };
}

/** `noise` is given if the filters are the paper's, whose results are then checked. */
async function filterSamples(
  filters: Filters,
  runtime: Runtime,
  noise: Noise | undefined,
): Promise<Result> {
  const { writeSamples } = await import('./images/samples.js');
  const { decode } = await import('./images/codec.js');
  const folder = mkdtempSync(join(tmpdir(), 'ossature-filters-'));
  try {
    await writeSamples(folder, SAMPLES.count, SAMPLES.width, SAMPLES.height);
    const { jobs } = planJobs(folder, join(folder, 'filtered'));
    const failed = ({ name }: Job, reason: string): never => {
      throw new Error(`${name} ${reason}`);
    };
    const plain = noise && plainFilters(noise);
    const { timing } = await measureSpeedUp(
      () => filterOneByOne(jobs, filters),
      () => filterAll(jobs, filters, { written: () => {}, failed }, { runtime }),
      async () => {
        for (const job of jobs) {
          const [before, after] = await Promise.all([
            decode(job),
            decode({ ...job, input: job.output }),
          ]);
          const expected = plain?.(before.data, before.shape[0]);
          if (expected?.some((pixel, at) => pixel !== after.data[at]))
            failed(job, 'differs from the plain loop’s.');
          rmSync(job.output);
        }
      },
    );
    const checked = plain ? '; every pixel checked against a plain loop' : '';
    return {
      json: SAMPLES,
      lines: [`${jobs.length} images, against one after another${checked}`],
      timing,
    };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export default {
  operands: '[IN_DIR OUT_DIR]',
  arities: [0, 2],
  help: `Filters each image in IN_DIR (PNG, JPEG, WebP, GIF, TIFF, AVIF) and writes it to OUT_DIR as NAME.png.
Other files are passed over. An image that cannot be read is named, and the exit status is then 1.
With no folders, it filters images of its own and compares the time with doing them one by one.`,
  flags: {
    filters: {
      value: 'A,B',
      help: `in order, from ${filterNames.join(', ')} (default: ${PAPER_FILTERS.join()})`,
    },
    backend: backendFlag,
    seed: { value: 'N', help: `the noise's seed (default: ${SEED.fallback})` },
    sigma: {
      value: 'N',
      help: `the noise's standard deviation, of 255 (default: ${SIGMA.fallback})`,
    },
    segment: {
      value: 'N',
      help: `pixels sent to the device at once (default: ${SEGMENT.fallback})`,
    },
  },

  async run({ files, flags, runtime, log }) {
    const names = chosenFilters(flags.filters);
    const noise = {
      seed: wholeNumber(flags, 'seed', SEED),
      sigma: wholeNumber(flags, 'sigma', SIGMA),
    };
    const segment = wholeNumber(flags, 'segment', SEGMENT);
    const filters = openFilters(chainOf(names, noise), chosenBackend(flags), segment);
    try {
      await filters.ready;
      const { backend, adapter } = filters;
      log(`Applying ${names.join(', ')} on ${backend}: ${adapter}`);
      const arePaper = names.join() === PAPER_FILTERS.join();
      const result = await (files.length > 0
        ? filterFolder(files[0], files[1], filters, runtime)
        : filterSamples(filters, runtime, arePaper ? noise : undefined));
      return { ...result, json: { filters: names, backend, adapter, ...result.json } };
    } finally {
      await filters.close();
    }
  },
} satisfies Example;
