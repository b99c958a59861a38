// The real stealing and termination code, on a simulated network of many hosts.
import { BranchAndBound, StreamDC, type Runtime } from 'ossature';
import { expectSame } from '../harness/expect-same.js';
import { HANDLING_MS, LATENCY_MS, Simulator } from '../harness/simulator.js';
import type { Figure, Outcome, Row, Settings } from '../harness/suite.js';
import { churn } from './churn.js';

const SOLVERS = [16, 128, 1024];
/** The problem grows with the solvers, so that each would have this much to do. */
const MS_EACH = 2000;
const STEP_MS = 2;

type Span = [from: number, to: number];
/** Solves a problem of `steps` steps in all, and checks the answer. */
type Workload = (steps: number, clock: Float64Array, runtime: Runtime) => Promise<void>;

/** Splits a span anywhere from a fifth to four fifths along, so that no two subtrees are alike. */
function split([from, to]: Span): Span[] {
  const share = 0.2 + 0.6 * churn(from * 31 + to, 4);
  const middle = Math.min(to - 1, from + Math.ceil(share * (to - from)));
  return [
    [from, middle],
    [middle, to],
  ];
}

const workloads: Record<string, Workload> = {
  async StreamDC(steps, clock, runtime) {
    const count = new StreamDC<Span, number>({
      isSimple: ([from, to]) => to - from === 1,
      solve: () => ((clock[0] += STEP_MS), 1),
      divide: split,
      combine: ([a, b]) => a + b,
    });
    expectSame(await count.run([[0, steps]], { runtime }).toArray(), [steps]);
  },

  // Only leaves can be pruned, so every order of search has the same work to do. Better solutions
  // still turn up along the way and have to be spread.
  async BranchAndBound(steps, clock, runtime) {
    const leaves = steps + 1;
    const search = new BranchAndBound<Span>({
      goal: 'minimize',
      branch: (span) => ((clock[0] += STEP_MS), split(span)),
      bound: ([from, to]) => (to - from === 1 ? churn(from, 4) : from - to),
      isSolution: ([from, to]) => to - from === 1,
    });
    let best = Infinity;
    for (let leaf = 0; leaf < leaves; leaf++) best = Math.min(best, churn(leaf, 4));
    const [{ value, optimal }] = await search.run([[0, leaves]], { runtime }).toArray();
    expectSame([value, optimal], [best, true]);
  },
};

export async function simulate(skeleton: string, { scale }: Settings): Promise<Outcome> {
  const figures: Figure[] = [];
  const rows: Row[] = [];
  for (const solvers of SOLVERS) {
    const steps = Math.ceil((solvers * MS_EACH * scale) / STEP_MS);
    const network = new Simulator(solvers);
    const { ms } = await network.run((runtime) =>
      workloads[skeleton](steps, network.clock, runtime),
    );
    const counts = network.handled.toSorted((a, b) => a - b);
    figures.push({
      name: `${solvers} solvers`,
      unit: 'messages a solver, in and out',
      median: counts[solvers >> 1],
      min: counts[0],
      max: counts[solvers - 1],
    });
    rows.push({
      name: `simulated efficiency of ${solvers} solvers`,
      measured: (100 * steps * STEP_MS) / (solvers * ms),
      unit: '%',
      target: solvers === 128 ? { relation: '>=', value: 80 } : undefined,
    });
  }
  return {
    workload: `SIMULATION of ${skeleton} on one problem, ${MS_EACH * scale} ms a solver in steps of ${STEP_MS} ms`,
    figures,
    rows,
    note: `A message takes ${LATENCY_MS} ms, and ${HANDLING_MS} ms of each end's time. Ranges are over solvers.`,
  };
}
