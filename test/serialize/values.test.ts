import { createSecretKey, KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { Atomic, Farm, move, OssatureError, Runtime, StageError } from 'ossature';
import { afterAll, describe, expect, it } from 'vitest';
import { anyValue, assertSame, graph } from './values-arbitraries.js';

describe.each([0, 2])('values on %i threads', (threads) => {
  const runtime = new Runtime({ threads });
  afterAll(() => runtime.close());
  const map = <I, O>(items: I[], fn: (item: I) => O) =>
    new Farm(new Atomic(fn, { name: 'stage' })).run(items, { runtime }).toArray();
  const echo = <T>(items: T[]) => map(items, (item) => item) as Promise<T[]>;

  it('returns any stream as it went in, whatever types follow each other', async () => {
    await fc.assert(
      fc.asyncProperty(fc.array(fc.oneof(anyValue, graph), { maxLength: 30 }), async (items) => {
        const results = await echo(items);
        expect(results).toHaveLength(items.length);
        results.forEach((result, i) => assertSame(result, items[i]));
      }),
      { seed: 11, numRuns: 40 },
    );
  });

  it('follows a long stream that changes type midway', async () => {
    const makers = [
      Number,
      String,
      (i: number) => ({ i }),
      () => undefined,
      Int8Array.of.bind(Int8Array),
    ];
    const items = Array.from({ length: 15_000 }, (_, i) => makers[Math.floor(i / 3000)](i));
    assertSame(await echo(items), items);
  });

  it('carries a list that is 100,000 links long', async () => {
    type Link = { n: number; next: Link } | null;
    let list: Link = null;
    for (let n = 1; n <= 100_000; n++) list = { n, next: list };
    let sum = 0;
    for (let [link] = await echo<Link>([list]); link; link = link.next) sum += link.n;
    expect(sum).toBe(5_000_050_000);
  });

  it('keeps holes and extra properties of long arrays', async () => {
    const long = () => Array.from({ length: 1000 }, (_, i) => i);
    const holey = Object.assign(long(), { extra: 1 });
    delete holey[5];
    const items = [long(), Object.assign(long(), { unit: 'm' }), holey, /(?<a>x)/.exec('yx')];
    assertSame(await echo(items), items);
  });

  it('takes the plain data of another realm', async () => {
    const source = '({ a: [1, { b: new Map([[1, new Date(5)]]) }], c: Uint8Array.of(1) })';
    expect(
      JSON.stringify(await map([runInNewContext(source)], (o) => [o.a[1].b.get(1), o.c[0]])),
    ).toBe(JSON.stringify([[new Date(5), 1]]));
  });

  it("carries Node's own cloneable objects", async () => {
    const key = createSecretKey(Buffer.from('secret'));
    const file = new File(['text'], 'a.txt', { type: 'text/plain', lastModified: 5 });
    const url = new URL('file:///a?b=1');
    const [got] = await echo([{ url, query: url.searchParams, blob: new Blob(['x']), file, key }]);
    expect([got.url.href, got.query.get('b'), await got.blob.text()]).toEqual([url.href, '1', 'x']);
    expect([got.file.name, got.file.type, await got.file.text()]).toEqual([
      'a.txt',
      'text/plain',
      'text',
    ]);
    expect(got.key instanceof KeyObject && got.key.equals(key)).toBe(true);
  });

  it('carries a slice of a Blob', async () => {
    const [got] = await echo([new Blob(['abc']).slice(1)]);
    expect(await got.text()).toBe('bc');
  });

  it('keeps the class, fields, cause and stack of errors', async () => {
    class HttpError extends RangeError {
      status = 503;
      override get name() {
        return 'HttpError';
      }
    }
    const missing = await Promise.resolve('/no/such/file')
      .then(readFileSync)
      .catch((error) => error);
    const items = [
      missing,
      new AggregateError([new TypeError('a')], 'all', { cause: 1 }),
      new OssatureError('TIMEOUT', 'slow'),
      new StageError('STAGE_FAILED', 'bad', { stage: 's', index: 3, cause: new URIError('u') }),
    ];
    assertSame(await echo(items), items);

    const [sent, abort] = [new HttpError('busy'), new DOMException('stop', 'AbortError')];
    const [http, dom] = await echo([sent, abort]);
    expect(http).toBeInstanceOf(RangeError);
    expect(http).toMatchObject({ name: 'HttpError', status: 503, stack: sent.stack });
    expect(dom).toBeInstanceOf(DOMException);
    expect(dom).toMatchObject({
      name: 'AbortError',
      message: 'stop',
      code: 20,
      stack: abort.stack,
    });
  });

  it('shares a SharedArrayBuffer', async () => {
    const counts = new Int32Array(new SharedArrayBuffer(16));
    await map(new Array(100).fill(counts.subarray(2)), (view) => Atomics.add(view, 0, 1));
    expect([...counts]).toEqual([0, 0, 100, 0]);
  });

  it("never detaches the caller's buffers unless they are moved", async () => {
    const items = [8, 5000, 65_536].map((size) => ({ bytes: new Uint8Array(size).fill(1) }));
    assertSame(await echo(items), items);
    expect(items.map(({ bytes }) => bytes.length)).toEqual([8, 5000, 65_536]);
  });

  it('copies a moved subarray or pooled Buffer, and leaves the rest usable', async () => {
    const [whole, pooled] = [new Uint8Array(5000).fill(2), Buffer.from('pooled')];
    const results = await echo([move(whole.subarray(0, 2)), move(pooled)]);
    expect(results).toEqual([Uint8Array.of(2, 2), Buffer.from('pooled')]);
    expect([whole.length, pooled.toString()]).toEqual([5000, 'pooled']);
  });

  it('lets a stage return the same captured buffer every time', async () => {
    const table = new Float64Array(1000).fill(0.5);
    const results = await map(new Array(300).fill(0), () => table);
    expect(results).toHaveLength(300);
    for (const result of [...results, table])
      expect([result.length, result[999]]).toEqual([1000, 0.5]);
  });
});

describe('values between threads', () => {
  const runtime = new Runtime({ threads: 2 });
  afterAll(() => runtime.close());
  const run = <I, O>(items: I[], fn: (item: I) => O) =>
    new Farm(new Atomic(fn, { name: 'stage' })).run(items, { runtime });

  it('gives each view a buffer of its own length', async () => {
    const large = new Float64Array(1 << 20);
    const items = [Buffer.from('abc'), large.subarray(5, 7), large.subarray(9, 1009)];
    expect(await run(items, (view) => view.buffer.byteLength).toArray()).toEqual([3, 16, 8000]);
  });

  it('keeps a resizable buffer resizable', async () => {
    const buffer = new ArrayBuffer(4, { maxByteLength: 64 });
    expect(await run([buffer], (got) => got.maxByteLength).toArray()).toEqual([64]);
  });

  it('detaches what is moved, and refuses to move it again', async () => {
    const item = { small: Uint8Array.of(1), nested: [new Map([[1, new ArrayBuffer(5000)]])] };
    const sizes = (of: typeof item) => [of.small.length, of.nested[0].get(1)!.byteLength];
    expect(await run([move(item)], sizes).toArray()).toEqual([[1, 5000]]);
    expect(sizes(item)).toEqual([0, 0]);
    expect(() => move(item)).toThrow('already moved');
    await expect(run([item], sizes).toArray()).rejects.toThrow(/item\.small.*detached/);
  });

  class Tag {}
  const throwing = {
    get lazy() {
      throw new Error('not loaded');
    },
  };
  it.each<[unknown, string]>([
    [
      { user: { tags: [1, 2, new Tag()] } },
      'item.user.tags[2] cannot be sent: it is an instance of Tag',
    ],
    [{ 'a b': () => {} }, "item['a b'] cannot be sent: it is a function"],
    [new Map([['k', Symbol('s')]]), "item.get('k') cannot be sent: it is a symbol"],
    [new Set([1, Promise.resolve()]), 'item<member 1> cannot be sent: it is a promise'],
    [[new WeakMap()], 'item[0] cannot be sent: it is a WeakMap'],
    [{ p: new Proxy({}, {}) }, 'item.p cannot be sent: it is a Proxy'],
    [{ db: new Socket() }, 'item.db cannot be sent: it is a Socket'],
    [[[].values()], 'item[0] cannot be sent: it is an iterator'],
    [new (class Counts extends Map {})(), 'item cannot be sent: it is an instance of Counts'],
    [[throwing], 'item[0].lazy cannot be sent: reading it threw Error: not loaded'],
  ])('names the index and path of an input that cannot be sent (%#)', async (bad, message) => {
    await expect(run([{}, {}, bad, {}], () => 0).toArray()).rejects.toMatchObject({
      code: 'NOT_SERIALIZABLE',
      index: 2,
      message: expect.stringContaining(message),
    });
  });

  it('delivers the results before one that cannot be sent, and names that one', async () => {
    const numbers = Array.from({ length: 5000 }, (_, i) => i);
    const seen: number[] = [];
    const reading = async () => {
      for await (const { i } of run(numbers, (i) => ({ i, extra: [i === 4321 ? Symbol() : 0] }))) {
        seen.push(i);
      }
    };
    await expect(reading()).rejects.toMatchObject({
      code: 'NOT_SERIALIZABLE',
      stage: 'stage',
      index: 4321,
      message: expect.stringContaining('item.extra[0]'),
    });
    expect(seen).toEqual(numbers.slice(0, 4321));
  });
});
