import { clusterStatus } from '../../cluster/status-query.js';
import { clusterFlags, clusterHelp, settingsFromFlags } from '../cluster-flags.js';
import type { Command } from '../command.js';

const help = `[options]

Lists a cluster's workers, and the runs that they are working on.

  --json              prints one object, with \`workers\` and \`runs\`
${clusterHelp}`;

function table(rows: (string | number)[][]): string {
  // Stage names are the user's text, and must not steer the terminal.
  const cells = rows.map((row) => row.map((cell) => String(cell).replace(/\p{Cc}/gu, '?')));
  const widths = cells[0].map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  return cells
    .map((row) =>
      row
        .map((cell, i) => cell.padEnd(widths[i]))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

async function run(values: Record<string, unknown>): Promise<void> {
  const { workers, runs } = await clusterStatus(settingsFromFlags(values));
  if (values.json) return console.log(JSON.stringify({ workers, runs }));
  if (workers.length === 0) return console.log('No workers with this secret.');

  const workerRows = workers.map(({ id, host, pid, threads, version, draining, runs }) => [
    id,
    host,
    pid,
    threads,
    version,
    draining ? 'draining' : 'ready',
    runs.length,
  ]);
  console.log(
    table([['WORKER', 'HOST', 'PID', 'THREADS', 'VERSION', 'STATE', 'RUNS'], ...workerRows]),
  );
  const runRows = runs.map(({ id, caller, startedAt, stages }) => [
    id,
    caller,
    new Date(startedAt).toISOString(),
    stages.join(', '),
  ]);
  console.log(
    `\n${runs.length > 0 ? table([['RUN', 'CALLER', 'STARTED', 'STAGES'], ...runRows]) : 'No runs.'}`,
  );
}

export default {
  help,
  options: { ...clusterFlags, json: { type: 'boolean' } },
  operands: 0,
  run,
} satisfies Command;
