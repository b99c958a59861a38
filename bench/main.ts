import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { selectCases } from './harness/catalog.js';
import {
  formatCase,
  formatMachine,
  formatSummary,
  judge,
  thisMachine,
  type CaseReport,
} from './harness/report.js';
import { THREADS, type Outcome, type Settings } from './harness/suite.js';

const usage = `Usage: npm run -s bench -- [SUITE | SUITE/CASE]... [options]

  --json       print one JSON object
  --rounds N   timed rounds for each median
  --scale F    multiply the size of each workload; targets are judged only at 1
  --help       print this

Cases:`;

function readSettings(flags: { rounds?: string; scale?: string }): Settings {
  const rounds = flags.rounds === undefined ? undefined : Number(flags.rounds);
  const scale = Number(flags.scale ?? 1);
  if (rounds !== undefined && !(Number.isInteger(rounds) && rounds > 0)) {
    throw new Error(`--rounds takes a whole number from 1, not "${flags.rounds}".`);
  }
  if (!(Number.isFinite(scale) && scale > 0)) {
    throw new Error(`--scale takes a number above 0, not "${flags.scale}".`);
  }
  return { rounds, scale };
}

function runCase(id: string, settings: Settings): Outcome | undefined {
  const file = fileURLToPath(new URL('case.js', import.meta.url));
  const { status, signal, stdout } = spawnSync(
    process.execPath,
    [file, id, JSON.stringify(settings)],
    {
      stdio: ['ignore', 'pipe', 'inherit'],
      encoding: 'utf8',
    },
  );
  if (status === 0) return JSON.parse(stdout) as Outcome;
  // Node exits with 13, and says nothing, when a top-level await can never finish.
  const ending = status === 13 ? 'a promise that never settled' : (signal ?? `status ${status}`);
  console.error(`\n${id} ended with ${ending}.`);
  return undefined;
}

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      json: { type: 'boolean' },
      rounds: { type: 'string' },
      scale: { type: 'string' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const settings = readSettings(values);
  const ids = await selectCases(positionals);
  if (values.help) return console.log([usage, ...ids].join('\n  '));

  const machine = thisMachine();
  // With --json the tables still show progress, on standard error.
  const print = values.json ? console.error : console.log;
  print(`${formatMachine(machine)}; ${THREADS} threads; medians, with the range of the rounds`);

  const cases: CaseReport[] = [];
  const failed: string[] = [];
  for (const id of ids) {
    const outcome = runCase(id, settings);
    if (outcome === undefined) {
      failed.push(id);
      continue;
    }
    const report = judge(id, outcome, settings.scale);
    cases.push(report);
    print(formatCase(report));
  }
  print(formatSummary(cases));
  if (values.json) {
    console.log(JSON.stringify({ machine, threads: THREADS, ...settings, cases, failed }));
  }
  if (failed.length > 0) throw new Error(`${failed.join(', ')} failed; the cause is above.`);
}

await main().catch((error: unknown) => {
  console.error(`bench: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
});
