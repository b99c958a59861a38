// Two other examples, unchanged, on a cluster: only their `runtime` differs.
import type { Example } from './cli/example.js';
import { withLocalCluster } from './cli/local-cluster.js';
import { formatTiming } from './cli/speed-up.js';
import mergesort from './mergesort.js';
import tsp from './tsp.js';

const WORKERS = 2;

export default {
  operands: '',
  arities: [0],
  help: `Starts a NATS server and ${WORKERS} one-thread workers on loopback, runs the mergesort and tsp
examples on them, and cleans up. It needs nats-server.`,

  run({ log }) {
    return withLocalCluster(WORKERS, async ({ runtime, servers }) => {
      log(`${WORKERS} workers on ${servers}`);
      const json: Record<string, unknown> = { workers: WORKERS };
      const lines: string[] = [];
      for (const [name, example] of Object.entries<Example>({ mergesort, tsp })) {
        const result = await example.run({ files: [], flags: {}, runtime, log });
        if (result.timing) log(formatTiming(result.timing));
        json[name] = result.json;
        lines.push(...[...result.lines].map((line) => `${name}: ${line}`));
      }
      return { json, lines };
    });
  },
} satisfies Example;
