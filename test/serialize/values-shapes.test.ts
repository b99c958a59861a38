// Compiled shapes change no meaning: streams long enough to be compiled, and then items that deviate.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Atomic, Farm, move } from 'ossature';
import { createCodec } from '../../dist/internals.js';
import { anyValue, assertSame, graph } from './values-arbitraries.js';

/** More than it takes to compile a shape, for reading and for writing. */
const LONG = 300;

class Point {
  x = 1;
}
const codec = createCodec({ classes: [{ Class: Point }] });

function cross(items: unknown[]): { items: unknown[]; refusals: string[] } {
  const { packet, transfer, refused } = codec.encode(items, 'copy');
  return {
    items: codec.decode(structuredClone(packet, { transfer })),
    refusals: refused.map(({ position, error }) => `${position} ${error.message}`),
  };
}

const repeat = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));

type Node = Record<string, unknown>;

const key = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 4 }),
  fc.constantFrom('id', 'a', 'b', '', '0', '7', '__proto__', 'constructor', 'hasOwnProperty'),
  fc.constantFrom('"', '\\', '\u2028', '\ud800', '*/', '${v}', '`', '"]);throw 1;//'),
);
const primitive = fc.oneof(
  fc.constantFrom(undefined, null, true, -0, NaN, 2 ** 26, '\ud800', 'é', '語', 5n),
  fc.double(),
  fc.integer(),
  fc.string({ maxLength: 20 }),
);
const { record: template } = fc.letrec<{ record: Node; value: unknown }>((tie) => ({
  record: fc.array(fc.tuple(key, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
  value: fc.oneof(
    { maxDepth: 3 },
    primitive,
    tie('record'),
    fc.array(tie('value'), { maxLength: 3 }),
  ),
}));

/** The records and arrays of a tree, each before its parts. */
function nodesOf(value: unknown): Node[] {
  if (typeof value !== 'object' || value === null) return [];
  return [value as Node, ...Object.values(value).flatMap(nodesOf)];
}

function put(node: Node, name: string, value: unknown): void {
  Object.defineProperty(node, name, {
    value,
    enumerable: true,
    writable: true,
    configurable: true,
  });
}

interface Deviation {
  node: Node;
  /** One of its keys, if it has any. */
  name: string;
  /** Any node of the same item. */
  other: Node;
  value: unknown;
}

const deviations: ((deviation: Deviation) => unknown)[] = [
  ({ node, name, value }) => put(node, name, value),
  ({ node, name, other }) => put(node, name, other),
  ({ node, name, other }) => put(node, name, new Map([[other, [node]]])),
  ({ node, value }) => put(node, 'extra', value),
  ({ node, name }) => delete node[name],
  ({ node, name }) => {
    const value = node[name];
    delete node[name];
    put(node, name, value);
  },
  ({ node, name }) => Array.isArray(node) && delete node[name] && put(node, 'extra', 1),
  ({ node, value }) => Array.isArray(node) && node.push(value),
  ({ node }) => Array.isArray(node) || Object.setPrototypeOf(node, null),
  ({ node }) => Array.isArray(node) || Object.setPrototypeOf(node, Point.prototype),
];

describe('compiled shapes', () => {
  it('bring any deviating item across unchanged, and snapshot it', () => {
    const change = fc.tuple(
      fc.constantFrom(...deviations),
      fc.nat(),
      fc.nat(),
      fc.oneof(anyValue, graph),
    );
    fc.assert(
      fc.property(template, fc.array(change, { minLength: 8, maxLength: 16 }), (model, changes) => {
        const usual = repeat(LONG, () => model);
        const odd = changes.flatMap(([deviate, which, where, value]) => {
          const item = structuredClone(model);
          const nodes = nodesOf(item);
          const node = nodes[which % nodes.length];
          const name = Object.keys(node).at(where % Object.keys(node).length) ?? 'only';
          deviate({ node, name, other: nodes[where % nodes.length], value });
          // Two usual items make every site expect its shape again.
          return [model, model, item];
        });
        assertSame(cross(usual).items.at(-1), structuredClone(model));
        cross(odd).items.forEach((copy, i) => assertSame(copy, odd[i]));
        for (const item of odd) assertSame(codec.snapshot(item), item);
      }),
      { seed: 1, numRuns: 80 },
    );
  });

  it('read, refuse and name paths as they did before they were compiled', () => {
    const bad = fc.constantFrom<() => unknown>(
      () => Symbol('s'),
      () => () => {},
      () => new Proxy({}, new Proxy({}, { get: () => assert.fail('a trap ran') })),
      () => [new (class Unknown {})()],
      () => assert.fail('from a getter'),
      () => 'fine',
    );
    let run = 0;
    fc.assert(
      fc.property(template, fc.nat(), bad, (model, which, make) => {
        // A key of its own in each record, so that no shape is compiled yet.
        const marker = `run ${run++}`;
        const usual = structuredClone(model);
        for (const node of nodesOf(usual)) if (!Array.isArray(node)) put(node, marker, 0);
        const observe = (): unknown => {
          const item = structuredClone(usual);
          const reads: number[] = [];
          const fields = nodesOf(item)
            .filter((node) => !Array.isArray(node))
            .flatMap((node) => Object.entries(node).map((entry) => [node, ...entry] as const));
          fields.forEach(([node, name, value], i) => {
            const get = (): unknown => (
              reads.push(i),
              i === which % fields.length ? make() : value
            );
            Object.defineProperty(node, name, { get });
          });
          const outcome = cross([usual, usual, item, usual]);
          assert.equal(new Set(reads).size, reads.length);
          return { reads, ...outcome };
        };
        const before = observe();
        cross(repeat(LONG, () => usual));
        assertSame(observe(), before);
      }),
      { seed: 2, numRuns: 60 },
    );
  });

  it('take no object that only looks like their shape', () => {
    const usual = () => ({ left: 1, right: 2 });
    const after = (item: unknown) => cross([...repeat(LONG, usual), item]);
    const hidden = Object.defineProperty(usual(), 'right', { enumerable: false });
    expect(after(hidden).items[LONG]).toStrictEqual({ left: 1 });
    expect(after(new Proxy(usual(), {})).refusals).toEqual([expect.stringMatching(/300.*Proxy/)]);
    expect(after(Object.create(usual())).refusals).toEqual([expect.stringMatching(/inherits/)]);
    let copy: unknown;
    Object.assign(Object.prototype, { right: 2 });
    try {
      copy = after({ left: 1 }).items[LONG];
    } finally {
      Reflect.deleteProperty(Object.prototype, 'right');
    }
    expect(copy).toStrictEqual({ left: 1 });
  });

  it('follow a list far deeper than the stack, and name the path to its end', () => {
    const listOf = (end: unknown): unknown =>
      repeat(10_000, Number).reduce((next, value) => ({ value, next: [next] }), end);
    const list = listOf(null);
    assertSame(cross([list]).items[0], list);
    expect(cross([listOf(Symbol())]).refusals[0]).toMatch(/^0 item\.next\[0\].*\(19976 more\)/);
  });

  it('survive a getter that fills the table of shapes in the middle of an item', () => {
    const usual = () => ({ first: { n: 1 }, middle: 0, last: { n: 2 } });
    const item = Object.defineProperty(usual(), 'middle', {
      get: () => cross(repeat(3000, (i) => ({ [`key ${i}`]: i }))).refusals.length,
    });
    const { items } = cross([...repeat(LONG, usual), item, ...repeat(LONG, usual)]);
    assertSame(items, repeat(2 * LONG + 1, usual));
  });

  it('move the buffers that are marked, on real threads', async () => {
    const items = repeat(2 * LONG, (id) => ({ id, part: { bytes: new Uint8Array(8).fill(id) } }));
    const expected = structuredClone(items);
    move(items.at(-1));
    const results = await new Farm(new Atomic((item: unknown) => item)).run(items).toArray();
    assertSame(results, expected);
    expect(items.slice(-2).map(({ part }) => part.bytes.length)).toEqual([8, 0]);
  });

  it('keep little of keys that never repeat, or of a batch whose strings are kept', () => {
    const program = `
      const codec = require('./dist/internals.js').createCodec({ classes: [] });
      const kept = [];
      const heapAfter = (from, to) => {
        for (let batch = from; batch < to; batch++) {
          const items = Array.from({ length: 2000 }, (_, i) => ({
            short: 'twelve chars',
            long: 'thirteen chars'.repeat(4),
            counts: { [batch + ':' + i]: 1 },
          }));
          const [{ short, long }] = codec.decode(structuredClone(codec.encode(items, 'copy').packet));
          kept.push(short, long);
        }
        gc();
        return process.memoryUsage().heapUsed;
      };
      const before = heapAfter(0, 5);
      console.log(heapAfter(5, 55) - before);`;
    const flags = ['--expose-gc', '--input-type=commonjs', '-e', program];
    const growth = Number(execFileSync(process.execPath, flags, { encoding: 'utf8' }));
    // The 100,000 shapes would take over 15 MB, and the long strings 5 MB.
    expect(growth).toBeLessThan(2_500_000);
  });
});
