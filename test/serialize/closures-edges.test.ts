import { Atomic, curry, Farm, fromModule, Runtime, type Process } from 'ossature';
import { afterAll, describe, expect, expectTypeOf, it } from 'vitest';
import type * as Stateful from './fixtures/stateful.js';

const url = new URL('fixtures/stateful.js', import.meta.url);

describe.each([2, 0])('captures, on %i threads', (threads) => {
  const runtime = new Runtime({ threads });
  afterAll(() => runtime.close());
  const run = <O>(process: Process<number, O>, items: Iterable<number> = [1, 2, 3]): Promise<O[]> =>
    process.run(items, { runtime }).toArray();

  it('are read when the run starts, and again for the next run', async () => {
    let factor = 1;
    const table = [10];
    function* source(): Generator<number> {
      yield 1;
      [factor, table[0]] = [2, 20];
      yield 2;
    }
    const stage = new Atomic((x: number) => x * factor + table[0]);
    expect(await run(stage, source())).toEqual([11, 12]);
    expect(await run(stage, [1, 2])).toEqual([22, 24]);
  });

  it('differ between runs of one text, also by the sign of zero and by type', async () => {
    for (const value of [0, -0, '0', 0n, null, undefined, 0]) {
      expect(await run(new Atomic(() => value), [1])).toEqual([value]);
    }
  });

  it('differ between runs of one text by a RegExp, whose position no run inherits', async () => {
    for (const pattern of [/a/, /b/, /A/i, /A/, /./g, /./g, /./y, /./y]) {
      const expected = new RegExp(pattern).exec('abA')?.index;
      expect(await run(new Atomic(() => pattern.exec('abA')?.index), [1])).toEqual([expected]);
    }
  });

  it('keep the properties that were added to built-in objects', async () => {
    const [long, short] = [new Float32Array(1000), Buffer.from('ab')];
    const all = [long, short, /a/, new Date(0), new ArrayBuffer(1), new DataView(long.buffer)];
    for (const width of [7, 8]) {
      const values = all.map((value) => Object.assign(value, { width }));
      const [widths] = await run(new Atomic(() => values.map((value) => value.width)), [1]);
      expect(widths).toEqual(all.map(() => width));
    }
  });

  it("leave the caller's objects and globals as they were, after a refused write too", async () => {
    const state = { list: [1], map: new Map([[1, 2]]), bytes: Uint8Array.of(1) };
    const [copy, globals] = [structuredClone(state), Reflect.ownKeys(globalThis)];
    const spoil = ({ list, bytes }: typeof state): number => list.push(bytes.fill(9)[0]);
    await expect(run(new Atomic(() => spoil(state)))).rejects.toMatchObject({
      code: 'CAPTURE_WRITE',
    });
    expect(state).toStrictEqual(copy);
    expect([Object.isExtensible(state), Reflect.ownKeys(state.map)]).toEqual([true, []]);
    expect(Reflect.ownKeys(globalThis)).toEqual(globals);
  });

  it("run none of the caller's getters", async () => {
    let reads = 0;
    const gauge = {
      get level(): number {
        return ++reads;
      },
    };
    await expect(run(new Atomic(() => gauge.level))).rejects.toThrow(/writes to `reads`/);
    expect(reads).toBe(0);
  });

  it('may be written where the memory is shared', async () => {
    const shared = { sums: new Int32Array(new SharedArrayBuffer(20)) };
    const add = (x: number): number => Atomics.add(shared.sums, 0, x) + (shared.sums[x] = x);
    await run(new Farm(new Atomic(add)));
    expect([...shared.sums]).toEqual([6, 1, 2, 3, 0]);
  });

  it('keep a large returned buffer for the next item', async () => {
    const table = new Uint8Array(1 << 20).fill(7);
    const results = await run(new Farm(new Atomic(() => table)), Array(12).fill(0));
    expect(results.map((result) => result[table.length - 1])).toEqual(Array(12).fill(7));
  });

  it('are refused while not initialised', async () => {
    const failure = await run(new Atomic((x: number) => x + late, { name: 'early' })).catch(
      (e) => e,
    );
    const late = 1;
    expect(failure.message).toContain('`early -> late` is not initialised yet');
  });

  it('include import.meta and a relative import()', async () => {
    const stage = new Atomic(async (x: number) => {
      const { toMillimetres } = await import('./fixtures/stateful.js');
      return [import.meta.url, toMillimetres(x)];
    });
    expect(await run(stage, [2])).toEqual([[import.meta.url, 2000]]);
  });

  it('name a missing module or export', async () => {
    const missing = fromModule<typeof Stateful>(new URL('fixtures/absent.js', import.meta.url));
    await expect(run(new Atomic(missing.next))).rejects.toMatchObject({
      code: 'MODULE_FAILED',
      stage: 'next',
      message: expect.stringContaining('absent.js'),
    });
    const { typo, notAFunction } = fromModule(url);
    await expect(run(new Atomic(typo))).rejects.toThrow(/no export named "typo".*toMillimetres/);
    await expect(run(new Atomic(notAFunction))).rejects.toThrow(/is not a function/);
  });

  it('load a package by name', async () => {
    const { isIdentifierStart } = fromModule<typeof import('acorn')>('acorn');
    expect(await run(new Atomic((x: number) => isIdentifierStart(x)), [48, 65])).toEqual([
      false,
      true,
    ]);
  });
});

describe('fromModule', () => {
  it("keeps a module's state in its thread from run to run", async () => {
    const runtime = new Runtime({ threads: 1 });
    const counter = new Atomic(fromModule<typeof Stateful>(url).next);
    const first = await counter.run([0, 0], { runtime }).toArray();
    const second = await counter.run([0], { runtime }).toArray();
    await runtime.close();
    expect([first, second]).toEqual([[1, 2], [3]]);
  });

  it('gives named functions that can be called directly, and is no promise', async () => {
    const module = await Promise.resolve(fromModule<typeof Stateful>(url));
    expect([module.weigh.name, module.default.name]).toEqual(['weigh', 'stateful']);
    expect([module.weigh(2, 1, 3), curry(module.weigh)(2)(1)(3)]).toEqual([7, 7]);
    expectTypeOf(module).not.toHaveProperty('notAFunction');
  });

  it('refuses a relative path and anything that is no location', () => {
    expect(() => fromModule('./w.js')).toThrow("new URL('./w.js', import.meta.url)");
    expect(() => fromModule(7 as never)).toThrow(/takes a URL/);
  });
});

describe('curry', () => {
  const label = (prefix: string, width: number, x: number): string =>
    prefix + `${x}`.padStart(width);

  it('takes arguments one or several at a time', () => {
    const curried = curry(label);
    expect([
      curried('#')(2)(1),
      curried('#', 2)(1),
      curried('#')(2, 1),
      curried('#', 2, 1),
    ]).toEqual(Array(4).fill('# 1'));
    expect(curried('#').name).toBe('label');
    expectTypeOf(curried('#', 2)).toEqualTypeOf<(x: number) => string>();
  });

  it('refuses what is no function', () => {
    expect(() => curry(1 as never)).toThrow(/curry takes a function/);
  });
});
