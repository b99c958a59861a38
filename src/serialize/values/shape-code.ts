// Compiles the code that writes and reads the records of one shape.
import { BoundedMap } from '../bounded-map.js';
import { compileInRealm } from '../realm.js';
import { MAX_FAST_FIELDS } from './fill-fields.js';

/** What compiled code calls to write a record. It is generic so as not to depend on its callers. */
export interface RecordSink<Shape, Site> {
  /** Gives the place in which to count the fields that have been read, for the path of a refusal. */
  openRecord(record: object, shape: Shape): { next: number };
  value(value: unknown, site: Site): void;
}

/**
 * Opens a plain record of its shape, and writes each field, which it reads once. For any other object it
 * reads no property and gives false. The object must not be a proxy.
 */
export type RecordWriter = <Shape, Site>(
  object: object,
  sink: RecordSink<Shape, Site>,
  shape: Shape,
  sites: readonly Site[],
) => boolean;

export interface ValueSource {
  value(): unknown;
}

/** Makes a record of the next values, one for each key. */
export type RecordReader = (source: ValueSource) => object;

const MAX_KEY_CHARACTERS = 4096;

// By source text. It outlasts the table of shapes, so keys that never repeat cost no optimized code.
const compiled = new BoundedMap<unknown>(1024, 1 << 21);

export function compileWriter(keys: readonly string[]): RecordWriter | undefined {
  return compile(keys, (literals) => {
    const fields = literals.map(
      (key, i) => `place.next = ${i + 1}; sink.value(object[${key}], sites[${i}]);`,
    );
    // The test with `in` tells V8 the hidden class, from which it knows the prototype without a call.
    return `((keys, { getPrototypeOf, prototype }) => (object, sink, shape, sites) => {
      ${literals.length > 0 ? `if (!(${literals[0]} in object)) return false;` : ''}
      if (getPrototypeOf(object) !== prototype) return false;
      let count = 0;
      for (const key in object) {
        if (count === ${literals.length} || key !== keys[count++]) return false;
        if (!prototype.hasOwnProperty.call(object, key)) return false;
      }
      if (count !== ${literals.length}) return false;
      const place = sink.openRecord(object, shape);
      ${fields.join(' ')}
      return true;
    })([${literals.join(', ')}], Object)`;
  }) as RecordWriter | undefined;
}

export function compileReader(keys: readonly string[]): RecordReader | undefined {
  return compile(keys, (literals) => {
    // Unless it is a computed key, `__proto__` sets the prototype.
    const names = literals.map((key) => (key === '"__proto__"' ? `[${key}]` : key));
    return `(source) => ({ ${names.map((name) => `${name}: source.value()`).join(', ')} })`;
  }) as RecordReader | undefined;
}

/**
 * Keys enter code only as the string literals made here. Gives undefined for a shape that is too
 * large, and where the host forbids generated code.
 */
function compile(keys: readonly string[], sourceOf: (literals: string[]) => string): unknown {
  if (keys.length > MAX_FAST_FIELDS) return undefined;
  if (keys.reduce((sum, key) => sum + key.length, 0) > MAX_KEY_CHARACTERS) return undefined;
  const source = sourceOf(keys.map((key) => JSON.stringify(key)));
  try {
    const code = compiled.get(source) ?? compileInRealm(source, { filename: 'ossature:shape' })();
    compiled.set(source, code);
    return code;
  } catch {
    return undefined;
  }
}
