import { availableParallelism, cpus, totalmem } from 'node:os';
import { meets, type Outcome, type Row } from './suite.js';

export interface Machine {
  cpu: string;
  cores: number;
  memoryGiB: number;
  platform: string;
  node: string;
}

/** `met` is absent where there is no target, or the workload is not the one it was set for. */
export type JudgedRow = Row & { met?: boolean };

export interface CaseReport extends Outcome {
  id: string;
  rows: JudgedRow[];
}

export function thisMachine(): Machine {
  return {
    cpu: cpus()[0]?.model.trim() ?? 'unknown CPU',
    cores: availableParallelism(),
    memoryGiB: Math.round(totalmem() / 2 ** 30),
    platform: `${process.platform} ${process.arch}`,
    node: process.version,
  };
}

export function judge(id: string, outcome: Outcome, scale: number): CaseReport {
  const rows = outcome.rows.map((row) =>
    row.target && scale === 1 ? { ...row, met: meets(row.measured, row.target) } : row,
  );
  return { id, ...outcome, rows };
}

export function formatMachine({ cpu, cores, memoryGiB, platform, node }: Machine): string {
  return `${cpu}, ${cores} cores, ${memoryGiB} GiB, ${platform}, Node ${node}`;
}

function formatRow({ name, measured, unit, target, met }: JudgedRow): string {
  const value = measured.toFixed(unit === '%' ? 1 : 2) + unit;
  const wanted = target ? `target ${target.relation} ${target.value}${unit}` : '';
  const verdict = met === undefined ? '' : met ? 'met' : 'MISSED';
  return `  ${name.padEnd(52)}${value.padStart(8)}   ${wanted.padEnd(17)}${verdict}`.trimEnd();
}

export function formatCase({ id, workload, figures, rows, note }: CaseReport): string {
  const digits = (value: number): string => value.toFixed(value < 10 ? 3 : value < 1000 ? 1 : 0);
  return [
    `\n${id}: ${workload}`,
    ...figures.map(
      ({ name, median, min, max, unit }) =>
        `    ${name.padEnd(28)}${digits(median).padStart(8)} ${unit}  (${digits(min)} to ${digits(max)})`,
    ),
    ...rows.map(formatRow),
    ...(note === undefined ? [] : [`  ${note}`]),
  ].join('\n');
}

export function formatSummary(cases: readonly CaseReport[]): string {
  const judged = cases.flatMap(({ id, rows }) =>
    rows.filter((row) => row.met !== undefined).map((row) => ({ id, ...row })),
  );
  if (judged.length === 0) return '\nNo target applies to this run.';
  const missed = judged.filter((row) => !row.met);
  return [
    `\n${judged.length - missed.length} of ${judged.length} targets met.`,
    ...missed.map(({ id, name }) => `  missed: ${id}, ${name}`),
  ].join('\n');
}
