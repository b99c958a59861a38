// `ossature status`: prints a cluster's workers and runs.
import { clusterStatus } from '../../cluster/status-query.js';
import { clusterFlags, clusterHelp, settingsFromFlags } from '../cluster-flags.js';
import type { Command } from '../command.js';

const help = `[options]

Lists a cluster's workers, and the runs that they are working on.

  --json              prints one object, with \`workers\` and \`runs\`
${clusterHelp}`;

const WORKER_COLUMNS = ['WORKER', 'HOST', 'PID', 'THREADS', 'VERSION', 'STATE', 'RUNS'];
const RUN_COLUMNS = ['RUN', 'CALLER', 'STARTED', 'STAGES'];

function table(columns: string[], rows: (string | number)[][]): string {
  // Stage names are the user's text, and must not send control characters to the terminal.
  const printable = (cell: string | number): string => String(cell).replace(/\p{Cc}/gu, '?');
  const cells = [columns, ...rows].map((row) => row.map(printable));
  const widths = cells[0].map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  const pad = (row: string[]): string[] => row.map((cell, i) => cell.padEnd(widths[i]));
  return cells.map((row) => pad(row).join('  ').trimEnd()).join('\n');
}

async function run(values: Record<string, unknown>): Promise<void> {
  const { workers, runs } = await clusterStatus(settingsFromFlags(values));
  if (values.json) return console.log(JSON.stringify({ workers, runs }));
  if (workers.length === 0) return console.log('No workers with this secret.');

  const workerRows = workers.map(({ id, host, pid, threads, version, draining, runs }) => {
    return [id, host, pid, threads, version, draining ? 'draining' : 'ready', runs.length];
  });
  const runRows = runs.map(({ id, caller, startedAt, stages }) => {
    return [id, caller, new Date(startedAt).toISOString(), stages.join(', ')];
  });
  console.log(`${table(WORKER_COLUMNS, workerRows)}\n`);
  console.log(runs.length > 0 ? table(RUN_COLUMNS, runRows) : 'No runs.');
}

export default {
  help,
  options: { ...clusterFlags, json: { type: 'boolean' } },
  operands: 0,
  run,
} satisfies Command;
