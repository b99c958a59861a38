// Peak memory must not grow with the length of the stream.
import { expectSame } from '../harness/expect-same.js';
import { interleave, type Contender } from '../harness/interleave.js';
import { runProgram } from '../harness/program.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { extendDigest, work } from '../workloads/stream.js';

function contender(count: number): Contender {
  let expected = 0;
  for (let item = 0; item < count; item++) expected = extendDigest(expected, work(item));
  return {
    name: `${count} items`,
    sample: async () => {
      const { output } = await runProgram('slow-sink', [THREADS, count]);
      const { received, digest, peakKiB } = JSON.parse(output) as Record<string, number>;
      expectSame([received, digest], [count, expected]);
      return peakKiB / 1024;
    },
  };
}

async function measureMemory({ rounds = 3, scale }: Settings): Promise<Outcome> {
  const count = Math.ceil(1_000_000 * scale);
  const figures = await interleave([contender(count), contender(10 * count)], {
    rounds,
    unit: 'MiB',
    warmUps: 0,
  });
  const [short, long] = figures;
  return {
    workload: 'peak resident memory of a process that runs a Farm into a slow sink',
    figures,
    rows: [
      {
        name: 'growth with 10 times the items',
        measured: 100 * (long.median / short.median - 1),
        unit: '%',
        target: { relation: '<=', value: 20 },
      },
    ],
  };
}

export default { 'slow-sink': measureMemory } satisfies Suite;
