import { expect, test } from 'vitest';
import { judge, type CaseReport } from '../../bench/harness/report.js';
import type { Row } from '../../bench/harness/suite.js';
import { runCommand } from '../examples/command.js';

const bench = [process.execPath, 'build/bench/main.js'];

test('the benchmarks run on a small scale and report in JSON', async () => {
  const ids = ['farm/objects', 'dc/karatsuba', 'latency/round-trip', 'memory/slow-sink'];
  const exit = await runCommand([...bench, ...ids, '--scale', '0.01', '--rounds', '1', '--json']);
  expect(exit.status, exit.stderr).toBe(0);
  const report = JSON.parse(exit.stdout) as { machine: object; cases: CaseReport[] };
  expect(report.machine).toMatchObject({ node: process.version });
  expect(report.cases.map(({ id }) => id)).toEqual(ids);
  for (const { rows } of report.cases) {
    expect(rows).toContainEqual(
      expect.objectContaining({ measured: expect.any(Number), target: expect.any(Object) }),
    );
  }
});

test('the cases that reach into the package, or have workers of their own, still run', async () => {
  const ids = ['cluster/simulated-dc', 'range/fold', 'records/parse', 'streams/keyed'];
  const exit = await runCommand([...bench, ...ids, '--scale', '0.01', '--rounds', '1']);
  expect(exit.status, exit.stdout + exit.stderr).toBe(0);
});

test('an unknown suite is refused with the choices', async () => {
  expect(await runCommand([...bench, 'speed'])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/no suite "speed".*farm/),
  });
});

test('targets are judged in their own direction, and only at full scale', () => {
  const rows = (['>=', '>', '<=', '<'] as const).flatMap((relation) =>
    [1, 2, 3].map((measured): Row => ({
      name: '',
      unit: 'x',
      measured,
      target: { relation, value: 2 },
    })),
  );
  const met = (scale: number): string[] =>
    judge('', { workload: '', figures: [], rows }, scale)
      .rows.filter((row) => row.met)
      .map((row) => `${row.measured} ${row.target?.relation} 2`);
  expect(met(1)).toEqual(['2 >= 2', '3 >= 2', '3 > 2', '1 <= 2', '2 <= 2', '1 < 2']);
  expect(met(0.5)).toEqual([]);
});
