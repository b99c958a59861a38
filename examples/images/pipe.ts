// Decoding, filtering and encoding, all at once on different images.
import { Atomic, Farm, Filter, Final, fromModule, Initial, Pipe, type Runtime } from 'ossature';
import type { Stream } from 'ossature/gpu';
import type { Picture } from './codec.js';
import type { Job } from './files.js';
import { join, split, type Cut, type Segment } from './segments.js';

/** 16 MiB, an eighth of the buffer that every WebGPU device allows. */
export const SEGMENT_PIXELS = 2 ** 22;

export type FilterStream = Stream<Segment, Segment>;

export interface Listener {
  written(job: Job): void;
  failed(job: Job, reason: string): void;
}

const { decode, encode } = fromModule<typeof import('./codec.js')>(
  new URL('./codec.js', import.meta.url),
);

export async function filterAll(
  jobs: Iterable<Job>,
  stream: FilterStream,
  cut: Cut,
  runtime: Runtime,
  listener: Listener,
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
    new Filter(async function* segment(pictures: AsyncIterable<Picture>) {
      for await (const picture of pictures) yield* split(picture, cut);
    }),
    new Atomic(stream),
    new Filter(join),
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
  ).start({ runtime });
}

/** The same work with nothing overlapped, to compare with. */
export async function filterOneByOne(
  jobs: Iterable<Job>,
  stream: FilterStream,
  cut: Cut,
): Promise<void> {
  const codec = await import('./codec.js');
  async function* filtered(job: Job): AsyncGenerator<Segment> {
    for (const segment of split(await codec.decode(job), cut)) yield await stream.write(segment);
  }
  for (const job of jobs)
    for await (const picture of join(filtered(job))) await codec.encode(picture);
}
