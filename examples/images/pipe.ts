// Decoding, filtering and encoding, all at once on different images.
import { Atomic, Farm, Final, fromModule, Initial, Pipe, type RunOptions } from 'ossature';
import { MapReduce, type StreamOptions } from 'ossature/gpu';
import type { Picture } from './codec.js';
import type { Job } from './files.js';
import type { Chain } from './kernels.js';

/** 16 MiB, an eighth of the buffer that every WebGPU device allows. */
export const SEGMENT_PIXELS = 2 ** 22;

export type Filters = MapReduce<Picture, Picture>;

export interface Listener {
  written(job: Job): void;
  failed(job: Job, reason: string): void;
}

const { decode, encode } = fromModule<typeof import('./codec.js')>(
  new URL('./codec.js', import.meta.url),
);

/** A picture goes to the device in segments: bands of rows, of about `pixels` each. */
export function openFilters(
  { body, halo }: Chain,
  backend: StreamOptions['backend'] = 'auto',
  pixels: number = SEGMENT_PIXELS,
): Filters {
  return new MapReduce<Picture, Picture>(body, {
    name: 'filters',
    backend,
    halo,
    partitionSize: ([width]) => Math.ceil(pixels / width),
  });
}

export async function filterAll(
  jobs: readonly Job[],
  filters: Filters,
  listener: Listener,
  options: RunOptions,
): Promise<void> {
  const fail = (job: Job, verb: string, { cause }: Error): void => {
    const reason = cause instanceof Error ? cause.message.trim().split('\n')[0] : String(cause);
    listener.failed(job, `cannot be ${verb}: ${reason}`);
  };
  await new Pipe(
    new Initial(jobs),
    new Farm(
      new Atomic(decode, { name: 'decode', onError: (error, job) => fail(job, 'read', error) }),
      { ordered: false },
    ),
    new Atomic(filters, { onError: (error, { job }) => fail(job, 'filtered', error) }),
    // Encoding is most of the work, so each worker has its next picture in hand.
    new Farm(
      new Atomic(encode, {
        name: 'encode',
        concurrency: 2,
        onError: (error, { job }) => fail(job, 'written', error),
      }),
      { ordered: false },
    ),
    new Final(listener.written),
  ).start(options);
}

/** The same work with nothing overlapped, to compare with. */
export async function filterOneByOne(jobs: readonly Job[], filters: Filters): Promise<void> {
  const codec = await import('./codec.js');
  for (const job of jobs) await codec.encode(await filters.write(await codec.decode(job)));
}
