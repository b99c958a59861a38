// Random values of every supported type, and a comparison that misses nothing about them.
import assert from 'node:assert/strict';
import fc from 'fast-check';

const bytes = fc.uint8Array({ maxLength: 2000, size: 'medium' });
const leaf = fc.oneof(
  fc.constantFrom(undefined, null, true, false, -0, NaN, 2 ** 26, -(2 ** 26) - 1, 2 ** 31),
  fc.double(),
  fc.integer(),
  fc.bigInt(),
  fc.string({ maxLength: 30 }),
  fc.string({ unit: fc.constantFrom('\ud800', '\udc00', 'é', '\0', '語') }),
  fc.date(),
  fc.constantFrom('a/b', '', '\\d+\n').map((source) => new RegExp(source, 'giu')),
  fc.oneof(fc.double(), fc.string(), fc.boolean(), fc.bigInt()).map(Object),
  fc.array(fc.integer()),
  fc.array(fc.double()),
  fc.oneof(fc.int8Array(), fc.uint8ClampedArray(), fc.int16Array(), fc.uint16Array()),
  fc.oneof(fc.int32Array(), fc.uint32Array(), fc.float32Array(), fc.float64Array()),
  fc.oneof(fc.bigInt64Array(), fc.bigUint64Array()),
  bytes.map((array) => Buffer.from(array)),
  bytes.map((array) => array.subarray(3)),
  bytes.map((array) => array.buffer),
  bytes.map((array) => new DataView(array.buffer, array.length >> 1)),
);

function withStack(error: Error): Error {
  error.stack = `${error.name} at a fixed place`;
  return error;
}

export const anyValue: fc.Arbitrary<unknown> = fc.letrec((tie) => {
  const value = tie('value');
  const list = fc.array(value, { maxLength: 4 });
  const fields = fc.dictionary(fc.string({ maxLength: 3 }), value, { maxKeys: 4 });
  const Errors = fc.constantFrom(Error, TypeError, RangeError, SyntaxError);
  return {
    value: fc.oneof(
      { maxDepth: 3 },
      { arbitrary: leaf, weight: 6 },
      list,
      fields,
      fc.sparseArray(value, { maxLength: 1000, maxNumElements: 3 }),
      fc.tuple(list, value).map(([array, extra]) => Object.assign([...array], { extra })),
      fc.array(fc.tuple(value, value), { maxLength: 3 }).map((entries) => new Map(entries)),
      list.map((members) => new Set(members)),
      fc
        .tuple(Errors, fc.string(), value, value)
        .map(([Class, text, cause, code]) =>
          withStack(Object.assign(new Class(text, { cause }), { code })),
        ),
    ),
  };
}).value;

/** Containers that point at each other at random. */
export const graph: fc.Arbitrary<unknown> = fc
  .array(fc.tuple(fc.nat(5), fc.array(fc.nat(), { maxLength: 4 })), {
    minLength: 1,
    maxLength: 60,
    size: 'max',
  })
  .map((plan) => {
    const makers = [Object, Array, Map, Set, Error, Date] as (new () => object)[];
    const nodes = plan.map(([kind]) => new makers[kind]());
    plan.forEach(([, edges], i) =>
      edges.forEach((edge, k) => {
        const [node, target] = [nodes[i], nodes[edge % nodes.length]];
        if (node instanceof Map) node.set(target, node);
        else if (node instanceof Set) node.add(target);
        else if (Array.isArray(node)) node.push(target);
        else if (!(node instanceof Date)) Object.assign(node, { [`to${k}`]: target });
      }),
    );
    return nodes[0];
  });

/** Deep equality that also checks classes, key order, holes, and which objects are the same. */
export function assertSame(actual: unknown, expected: unknown): void {
  const [forward, backward] = [new Map<unknown, unknown>(), new Set<unknown>()];
  const pairs = [[actual, expected]];
  for (const [a, e] of pairs) {
    if (typeof e !== 'object' || e === null) assert.equal(a, e);
    else if (forward.has(e)) assert.ok(forward.get(e) === a, 'one object arrived as two');
    else {
      assert.ok(!backward.has(a), 'two objects arrived as one');
      forward.set(e, a);
      backward.add(a);
      assert.equal(Object.getPrototypeOf(a), Object.getPrototypeOf(e));
      const [got, wanted] = [partsOf(a as object), partsOf(e)];
      assert.equal(got.length, wanted.length);
      wanted.forEach((part, i) => pairs.push([got[i], part]));
    }
  }
}

function partsOf(value: object): unknown[] {
  if (value instanceof ArrayBuffer) return [Buffer.from(value).toString('hex')];
  if (ArrayBuffer.isView(value)) {
    return [Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('hex')];
  }
  if (value instanceof Map) return [...value].flat();
  if (value instanceof Set) return [...value];
  if ([Date, Number, String, Boolean, BigInt].some((Class) => value instanceof Class)) {
    return [value.valueOf()];
  }
  if (value instanceof RegExp) return [String(value)];
  const hidden = Object.getOwnPropertyNames(value).filter(
    (key) => !Object.prototype.propertyIsEnumerable.call(value, key),
  );
  return [...Object.keys(value), '', ...hidden.sort()].flatMap((key) => [
    key,
    Reflect.get(value, key),
  ]);
}
