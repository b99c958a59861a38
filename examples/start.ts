// `npm start`: a tour that checks each answer and prints each speed-up.
import { availableParallelism } from 'node:os';
import { Runtime } from 'ossature';
import { loadExample } from './catalog.js';
import { formatTiming } from './cli/speed-up.js';
import { printLines, runCommand } from './cli/terminal.js';

const tour = ['farm', 'mergesort', 'karatsuba', 'filters'];

await runCommand('start', async () => {
  const threads = availableParallelism();
  await printLines([`Ossature on ${threads} threads, against the same functions on one.`]);
  const runtime = new Runtime({ threads });
  try {
    for (const name of tour) {
      const example = await loadExample(name);
      const log = (message: string): void => console.log(`\n${name}: ${message}`);
      const { lines, timing } = await example.run({ files: [], flags: {}, runtime, log });
      const report = timing ? [...lines, formatTiming(timing)] : [...lines];
      await printLines(report.map((line) => `  ${line}`));
    }
  } finally {
    await runtime.close();
  }
  await printLines([
    '',
    'Next: `npm run -s example` lists the examples; `npm run bench` measures.',
  ]);
});
