// A whole process, from its launch to its first result.
import { expectSame } from '../harness/expect-same.js';
import { interleave, type Contender } from '../harness/interleave.js';
import { runProgram } from '../harness/program.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { churn } from '../workloads/churn.js';

const SEED = 7;
const STEPS = 1000;

function contender(name: string, program: string): Contender {
  return {
    name,
    sample: async () => {
      const { output, firstOutput } = await runProgram(program, [THREADS, SEED, STEPS]);
      expectSame([Number(output)], [churn(SEED, STEPS)]);
      return firstOutput;
    },
  };
}

async function measureStartup({ rounds = 11 }: Settings): Promise<Outcome> {
  const figures = await interleave(
    [
      contender('node, no threads', 'first-result-plain'),
      contender('one bare Worker', 'first-result-worker'),
      contender('piscina with rxjs', 'first-result-piscina'),
      contender('ossature', 'first-result-ossature'),
    ],
    { rounds, unit: 'ms' },
  );
  const [, bare, peer, ossature] = figures;
  return {
    workload: 'a new process imports, starts its threads and prints one result',
    figures,
    rows: [
      {
        name: 'time against one bare Worker',
        measured: ossature.median / bare.median,
        unit: 'x',
        target: { relation: '<=', value: 1.5 },
      },
      {
        name: 'time against piscina with rxjs',
        measured: ossature.median / peer.median,
        unit: 'x',
        target: { relation: '<=', value: 1.2 },
      },
    ],
  };
}

export default { 'first-result': measureStartup } satisfies Suite;
