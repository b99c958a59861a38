// The promises that the codec makes to the runtime, checked over a real port.
import assert from 'node:assert/strict';
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { move, OssatureError } from 'ossature';
import { createCodec, estimateBytes } from '../../dist/internals.js';
import type { Codec, Encoded } from '../../src/serialize/contract.js';
import { anyValue, assertSame, graph } from './values-arbitraries.js';

const { port1, port2 } = new MessageChannel();
afterAll(() => port1.close());
const plain = createCodec({ classes: [] });

function post({ packet, transfer }: Pick<Encoded, 'packet' | 'transfer'>): Encoded['packet'] {
  port1.postMessage({ packet }, transfer);
  return receiveMessageOnPort(port2)!.message.packet;
}
const receive = <T>(encoded: Encoded, codec: Codec = plain) => codec.decode(post(encoded)) as T[];
const cross = <T>(items: T[]) => receive<T>(plain.encode(items, 'copy'));
const rethrow = (thrown: unknown) =>
  plain.decodeThrown(post({ packet: plain.encodeThrown(thrown), transfer: [] }));

describe('round trips', () => {
  it('brings any batch across unchanged, and leaves the original as it was', () => {
    fc.assert(
      fc.property(fc.clone(fc.array(anyValue, { maxLength: 24 }), 2), ([items, untouched]) => {
        assertSame(cross(items), untouched);
        assertSame(items, untouched);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  it('keeps cycles and shared objects in any graph', () => {
    fc.assert(
      fc.property(graph, (root) => {
        assertSame(cross([root])[0], root);
        assertSame(plain.snapshot(root), root);
      }),
      { seed: 2, numRuns: 300 },
    );
  });

  it('keeps any keys, and their order, once a shape is compiled', () => {
    const key = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.constantFrom('__proto__', 'constructor', '0', '7', '"', '\\', '\u2028', '*/', '${v}'),
    );
    fc.assert(
      fc.property(fc.array(key), (keys) => {
        const items = Array.from({ length: 80 }, (_, i) =>
          Object.fromEntries(keys.map((name, k) => [name, k % 2 ? { i } : i / 2])),
        );
        assertSame(cross(items), items);
      }),
      { seed: 3, numRuns: 100 },
    );
  });

  it('keeps overlapping views aliased, and sends no byte that none of them shows', () => {
    const Views = [Uint8Array, Int16Array, Float32Array, BigInt64Array];
    const spans = fc.array(fc.tuple(fc.nat(3), fc.nat(300), fc.nat(200)), { maxLength: 5 });
    fc.assert(
      fc.property(spans, (chosen) => {
        const memory = new Uint8Array(4096).fill(255);
        const bytesOf = (v: ArrayBufferView) =>
          new Uint8Array(v.buffer, v.byteOffset, v.byteLength);
        const views = chosen.map(
          ([type, at, length]) =>
            new Views[type](memory.buffer, at * Views[type].BYTES_PER_ELEMENT, length),
        );
        views.forEach((view, i) => bytesOf(view).fill(i + 1));
        const [copies] = cross([views]);
        assertSame(copies, views);
        for (const copy of copies) {
          assert.equal(copy.buffer, copies[0].buffer);
          assert.ok(!new Uint8Array(copy.buffer).includes(255));
        }
        for (const side of [views, copies]) side.forEach((view, i) => bytesOf(view).fill(9 + i, 1));
        assertSame(copies, views);
      }),
      { seed: 4, numRuns: 200 },
    );
  });

  it('sends a long batch of numbers as one Float64Array', () => {
    const numbers = [-0, NaN, Infinity, 2 ** 53, ...Array.from({ length: 100 }, (_, i) => i / 3)];
    const encoded = plain.encode(numbers, 'copy');
    expect(encoded.packet).toBeInstanceOf(Float64Array);
    assertSame(receive(encoded), numbers);
    assertSame(cross([...numbers, 'end']), [...numbers, 'end']);
  });

  it('gives each item its own copy of an object that several share', () => {
    const shared = { bytes: new Uint8Array(4) };
    const [a, b] = cross([shared, shared]);
    expect(a).not.toBe(b);
    expect(a.bytes.buffer).not.toBe(b.bytes.buffer);
  });

  it('calls a getter once, even one that encodes in its turn', () => {
    let calls = 0;
    const item = {
      before: 'a',
      get inner() {
        calls++;
        return plain.snapshot({ deep: ['b', 0.5] });
      },
    };
    estimateBytes(item);
    expect(cross([item])).toEqual([{ before: 'a', inner: { deep: ['b', 0.5] } }]);
    expect(calls).toBe(1);
  });
});

describe('ownership', () => {
  it('detaches nothing until the packet is posted, so a batch can be encoded again', () => {
    const bytes = move(new Uint8Array(5000).fill(1));
    plain.encode([bytes, () => {}], 'copy');
    const again = plain.encode([bytes], 'copy');
    expect([again.consumes, bytes.length]).toEqual([true, 5000]);
    expect(receive(again)).toEqual([new Uint8Array(5000).fill(1)]);
    expect(bytes.length).toBe(0);
  });

  it('moves a given buffer once, and copies it for the other items that have it', () => {
    const bytes = new Uint8Array(5000).fill(7);
    const encoded = plain.encode([bytes, { bytes }, bytes.subarray(1, 3)], 'give');
    expect(encoded.transfer.filter((buffer) => buffer === bytes.buffer)).toHaveLength(1);
    const expected = new Uint8Array(5000).fill(7);
    expect(receive(encoded)).toEqual([expected, { bytes: expected }, Uint8Array.of(7, 7)]);
    expect(bytes.length).toBe(0);
  });

  it('copies what is given but still held, partial, pooled or WebAssembly memory', () => {
    const kept = move(new Uint8Array(5000));
    const codec = createCodec({ classes: [], held: (buffer) => buffer === kept.buffer });
    const memory = new WebAssembly.Memory({ initial: 1 });
    const items = [
      ...[kept, new Uint8Array(5000).subarray(1), Buffer.from('x'.repeat(2000))],
      move(new Uint8Array(memory.buffer)),
    ];
    const encoded = codec.encode(items, 'give');
    expect(encoded.consumes).toBe(false);
    assertSame(receive(encoded), items);
    expect(items.map((item) => item.length)).toEqual([5000, 4999, 2000, 65_536]);
  });

  it("moves a buffer of a WebAssembly page's size, and survives being given Node's pool", () => {
    const [page, pooled] = [new ArrayBuffer(65_536), Buffer.from('pool')];
    receive(plain.encode([page, pooled.buffer], 'give'));
    expect([page.byteLength, pooled.toString()]).toEqual([0, 'pool']);
  });

  it('leaves the buffers of a refused item alone', () => {
    const bytes = move(new Uint8Array(5000));
    receive(plain.encode([{ bytes, bad: Symbol() }], 'give'));
    expect(bytes.length).toBe(5000);
  });

  it('refuses the second move of a buffer within one batch', () => {
    const bytes = move(new Uint8Array(8));
    const { refused } = plain.encode([bytes, { bytes }], 'copy');
    expect(refused).toMatchObject([{ position: 1, error: { path: 'item.bytes' } }]);
  });

  it('takes a snapshot that shares no bytes with a moved buffer', () => {
    const bytes = move(new Uint8Array(5000));
    const copy = plain.snapshot(bytes) as Uint8Array;
    bytes[0] = 1;
    expect(copy[0]).toBe(0);
    expect(() => plain.snapshot({ f() {} })).toThrow('item.f cannot be sent');
  });
});

describe('refusals', () => {
  it('harms no neighbour, wherever the bad items are', () => {
    const entries = fc.array(fc.tuple(anyValue, fc.boolean()), { maxLength: 20 });
    fc.assert(
      fc.property(entries, (batch) => {
        const items = batch.map(([value, bad]) => (bad ? [value, { bad: new WeakMap() }] : value));
        const encoded = plain.encode(items, 'copy');
        expect(encoded.refused.map(({ position }) => position)).toEqual(
          batch.flatMap(([, bad], i) => (bad ? [i] : [])),
        );
        assertSame(
          receive(encoded),
          batch.map(([value, bad]) => (bad ? undefined : value)),
        );
      }),
      { seed: 5, numRuns: 150 },
    );
  });

  it('gives the reason why a class could not be sent', () => {
    class Stuck {}
    const unavailable = new OssatureError('NOT_CAPTURABLE', 'Stuck -> socket is open.');
    const codec = createCodec({ classes: [{ Class: Stuck, unavailable }] });
    expect(() => codec.snapshot([new Stuck()])).toThrow(/item\[0\].*Stuck -> socket is open/);
  });

  it("takes an instance of a worker's second copy of a class, and of no other class", () => {
    const define = () =>
      class Point {
        x = 1;
      };
    const [Copy, FromModule] = [define(), define()];
    const codec = createCodec({ classes: [{ Class: Copy }], held: () => false });
    expect(codec.snapshot(new FromModule())).toBeInstanceOf(Copy);
    expect(() => codec.snapshot(new (class Point {})())).toThrow('not registered');
    const callers = createCodec({ classes: [{ Class: Copy }] });
    expect(() => callers.snapshot(new FromModule())).toThrow('not registered');
  });

  it('gives advice that can be followed for a class with no name', () => {
    const codec = createCodec({ classes: [] });
    expect(() => codec.snapshot(new (class {})())).toThrow('Call registerClass on it before');
  });

  it('names the class whose expand throws', () => {
    class Box {}
    const expand = () => assert.fail('jammed');
    const codec = createCodec({ classes: [{ Class: Box, reduce: () => 0, expand }] });
    expect(() => codec.snapshot(new Box())).toThrow(/Box cannot be received.*jammed/);
  });
});

describe('thrown values', () => {
  it('leaves out only the parts that cannot be sent', () => {
    const error = Object.assign(new TypeError('no', { cause: new Error('why') }), {
      retry() {},
      detail: { status: 503, pending: Promise.resolve() },
    });
    Object.defineProperty(error, 'trap', { enumerable: true, get: () => assert.fail() });
    const copy = rethrow(error) as typeof error;
    expect(copy).toBeInstanceOf(TypeError);
    expect([copy.stack, copy.cause]).toEqual([error.stack, error.cause]);
    expect(Object.entries(copy)).toEqual([['detail', { status: 503, pending: undefined }]]);
  });

  it('carries what is not an error, and describes what cannot cross', () => {
    class Odd {
      status = 4;
    }
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    expect([undefined, 'text', { a: 1 }, Symbol('s'), new Odd()].map(rethrow)).toEqual([
      ...[undefined, 'text', { a: 1 }, 'Symbol(s)', 'Odd { status: 4 }'],
    ]);
    expect(rethrow(proxy)).toBeTypeOf('string');
  });
});

describe('estimateBytes', () => {
  it.each([
    ['a nested buffer', { meta: { tags: ['a'] }, pixels: new Uint8Array(1e6) }],
    ['a long string', ['x'.repeat(1e6)]],
    ['a long array', new Array(125_000).fill(0.5)],
    ['a Map', new Map(Array.from({ length: 1000 }, (_, i) => [i, new ArrayBuffer(1000)]))],
    ['a BigInt', 1n << 8_000_000n],
  ])('is within a factor of four for %s of a megabyte', (_, value) => {
    expect(estimateBytes(value)).toBeGreaterThan(250_000);
    expect(estimateBytes(value)).toBeLessThan(4_000_000);
  });

  it('gives a positive, finite number for anything', () => {
    fc.assert(
      fc.property(
        fc.oneof(anyValue, graph),
        (value) => estimateBytes(value) > 0 && estimateBytes(value) < 2 ** 53,
      ),
      { seed: 6, numRuns: 200 },
    );
    expect(estimateBytes(Object.create(Map.prototype))).toBeGreaterThan(0);
  });
});
