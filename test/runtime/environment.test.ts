import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { env } from 'node:process';
import { Atomic, DistributedArray, Farm, Filter, fromModule, StreamDC } from 'ossature';
import * as rx from 'rxjs';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { scratchFolder } from '../examples/scratch.js';
import { counters, onThreads, range, sleep, spin, until, useRuntime } from '../runtimes.js';

const { folder } = scratchFolder();
const region = () => process.env.REGION;
afterEach(() => void vi.unstubAllEnvs());

onThreads([0, 2], (runtime) => {
  const call = (fn) => new Farm(new Atomic(fn)).run(range(4), { runtime }).toArray();

  it('sees variables that are added, changed and deleted between runs', async () => {
    for (const value of [undefined, 'north', 'a=b\né', '', undefined]) {
      vi.stubEnv('REGION', value);
      expect(await call(region)).toEqual(Array(4).fill(value));
      expect(await call(() => 'REGION' in env)).toEqual(Array(4).fill(value !== undefined));
    }
  });

  it.skipIf(process.platform === 'win32')("shows them to Node's own modules", async () => {
    vi.stubEnv('TMPDIR', '/somewhere');
    expect(await call(() => tmpdir())).toEqual(Array(4).fill('/somewhere'));
  });

  it("sees the program's arguments", async () => {
    process.argv.push('--dry-run');
    try {
      expect(await call(() => process.argv)).toEqual(Array(4).fill(process.argv));
    } finally {
      process.argv.pop();
    }
  });

  it('sees them in a data-parallel call', async () => {
    for (const value of [1, 2, 3]) {
      vi.stubEnv('REGION', `${value}`);
      const array = DistributedArray.create(16, () => (spin(4), Number(region())), { runtime });
      expect(await array.reduce('plus')).toBe(16 * value);
    }
  });
});

describe('runs that overlap on one thread', () => {
  const runtime = useRuntime({ threads: 1 });
  const startIn = (value, topology, items) => {
    vi.stubEnv('REGION', value);
    return topology.run(items, { runtime }).toArray();
  };
  const values = ['north', undefined, 'south'];

  it('each keep their own across awaits and timers', async () => {
    const arrived = counters();
    const stage = new Atomic(async () => {
      const before = region();
      Atomics.add(arrived, 0, 1);
      while (Atomics.load(arrived, 0) < 3) await sleep(1);
      return [
        before,
        region(),
        await new Promise((resolve) => setTimeout(() => resolve(region()))),
      ];
    });
    const runs = [];
    for (const value of values) {
      runs.push(startIn(value, stage, [0]));
      await until(() => arrived[0] === runs.length);
    }
    expect(await Promise.all(runs)).toEqual(values.map((value) => [[value, value, value]]));
  });

  it('keep it in Filters and solvers, while others come and go', async () => {
    const filter = new Filter(async function* (inputs) {
      for await (const x of inputs) yield x + region();
    });
    const solver = new StreamDC({
      isSimple: (n) => n === 0,
      solve: () => sleep(1).then(region),
      divide: (n) => [n - 1, n - 1],
      combine: (parts) => parts.join(''),
    });
    const subject = new rx.Subject();
    const long = startIn('a', filter, subject);
    subject.next(1);
    const others = ['b', 'c'].map((value) => startIn(value, solver, [2]));
    subject.next(2);
    expect(await Promise.all(others)).toEqual([['bbbb'], ['cccc']]);
    subject.next(3);
    subject.complete();
    expect(await long).toEqual(['1a', '2a', '3a']);
  });

  it('load modules in their own', async () => {
    const runs = values.map((value) => {
      const file = join(folder, `${value}.mjs`);
      writeFileSync(
        file,
        'await new Promise((r) => setTimeout(r, 5)); const { REGION } = process.env; export const read = () => REGION;',
      );
      return startIn(value, new Atomic(fromModule(file).read), [0]);
    });
    expect(await Promise.all(runs)).toEqual(values.map((value) => [value]));
  });

  it('leave a variable that only a stage has set', async () => {
    await startIn('a', new Atomic(() => void (process.env.FROM_STAGE = 'kept')), [0]);
    expect(await startIn('b', new Atomic(() => process.env.FROM_STAGE), [0])).toEqual(['kept']);
  });
});
