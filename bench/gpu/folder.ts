// The `filters` example from files to files.
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Runtime } from 'ossature';
import sharp, { type Sharp } from 'sharp';
import { decode } from '../../examples/images/codec.js';
import { planJobs, type Job } from '../../examples/images/files.js';
import { chainOf, type FilterName } from '../../examples/images/kernels.js';
import { filterAll, filterOneByOne, openFilters } from '../../examples/images/pipe.js';
import { writeSamples } from '../../examples/images/samples.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed } from '../harness/interleave.js';
import { THREADS, type Outcome, type Settings } from '../harness/suite.js';

const [IMAGES, WIDTH, HEIGHT] = [48, 1024, 768];
/** sharp's Gaussian has other weights and edges, so its pixels are only near ours. */
const MEAN_DIFFERENCE = 1.5;

/** With `bySharp`, the peer is sharp doing that; without, it is our own work, image by image. */
export async function overFolder(
  filters: readonly FilterName[],
  { scale, rounds = 3 }: Settings,
  bySharp?: (image: Sharp) => Sharp,
): Promise<Outcome> {
  const folder = mkdtempSync(join(tmpdir(), 'ossature-bench-'));
  const runtime = new Runtime({ threads: THREADS });
  const device = openFilters(chainOf(filters, { seed: 1, sigma: 16 }));
  try {
    await writeSamples(folder, Math.ceil(IMAGES * scale), WIDTH, HEIGHT);
    const { jobs } = planJobs(folder, join(folder, 'out'));
    const written = async (job: Job): Promise<Uint8Array> => {
      const { data } = await decode({ ...job, input: job.output });
      return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
    };
    const takeDigests = (): string[] =>
      jobs.map(({ output }) => {
        const digest = createHash('sha1').update(readFileSync(output)).digest('hex');
        rmSync(output);
        return digest;
      });
    await filterOneByOne(jobs, device);
    const last = await written(jobs.at(-1)!);
    const digests = takeDigests();
    const isSame = (): void => expectSame(takeDigests(), digests);
    const isNear = async (): Promise<void> => {
      const apart = (await written(jobs.at(-1)!)).reduce(
        (sum, value, at) => sum + Math.abs(value - last[at]),
        0,
      );
      if (apart > MEAN_DIFFERENCE * last.length)
        throw new Error(`sharp's pixels are ${apart / last.length} away.`);
      takeDigests();
    };
    const failed = ({ name }: Job, reason: string): never => {
      throw new Error(`${name} ${reason}`);
    };
    const allBySharp = (): Promise<unknown> =>
      Promise.all(jobs.map(({ input, output }) => bySharp!(sharp(input)).png().toFile(output)));

    const figures = await interleave(
      [
        bySharp
          ? timed('sharp, all at once', allBySharp, isNear)
          : timed('image by image', () => filterOneByOne(jobs, device), isSame),
        timed(
          'ossature',
          () => filterAll(jobs, device, { written: () => {}, failed }, { runtime }),
          isSame,
        ),
      ],
      { rounds, unit: 'ms' },
    );
    const measured = figures[0].median / figures[1].median;
    return {
      workload: `${filters.join(', ')} on ${jobs.length} JPEGs of ${WIDTH}×${HEIGHT}, to PNG; ${device.adapter}`,
      figures,
      rows: [
        bySharp
          ? { name: 'speed against sharp', measured, unit: 'x' }
          : { name: 'speed-up', measured, unit: 'x', target: { relation: '>=', value: 1.6 } },
      ],
    };
  } finally {
    await Promise.all([device.close(), runtime.close()]);
    rmSync(folder, { recursive: true, force: true });
  }
}
