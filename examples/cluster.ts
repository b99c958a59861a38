// Two other examples, unchanged, on a cluster: only their `runtime` differs.
import { UsageError, type Example } from './cli/example.js';
import { withLocalCluster } from './cli/local-cluster.js';
import { formatTiming } from './cli/speed-up.js';
import mergesort from './mergesort.js';
import tsp from './tsp.js';

const WORKERS = 2;

export default {
  operands: '[NUMBERS CITIES]',
  arities: [0, 2],
  help: `Starts a NATS server and ${WORKERS} one-thread workers on loopback, runs the mergesort and tsp
examples on them, and cleans up. It needs nats-server.
NUMBERS and CITIES are the files for those two; with none, each makes up its own input.`,

  run({ files, flags, log }) {
    if (flags.servers !== undefined)
      throw new UsageError(
        'This example starts its own server. Give --servers to mergesort or tsp.',
      );
    return withLocalCluster(WORKERS, async ({ runtime, servers }) => {
      log(`${WORKERS} workers on ${servers}`);
      const json: Record<string, unknown> = { workers: WORKERS };
      const lines: string[] = [];
      const examples = Object.entries<Example>({ mergesort, tsp });
      for (const [at, [name, example]] of examples.entries()) {
        const result = await example.run({
          files: files.slice(at, at + 1),
          flags: {},
          runtime,
          log,
        });
        if (result.timing) log(formatTiming(result.timing));
        json[name] = result.json;
        for (const line of result.lines) lines.push(`${name}: ${line}`);
      }
      return { json, lines };
    });
  },
} satisfies Example;
