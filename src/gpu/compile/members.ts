// Properties and elements of the values in a kernel.
import { describe } from '../../runtime/options.js';
import type { LoweringContext } from './inlined-call.js';
import { Num } from './numbers.js';
import { binary } from './operators.js';
import { Captured, StaticObject, CompileError, IndexedArray, type Value } from './values.js';

const PASS_SHAPE = 'Pass { data, shape } to give a flat array its shape';

/** Brings a value of the surrounding program into the kernel. One that is `Captured` keeps its title. */
export function fromCaptured(context: LoweringContext, found: unknown, name: string): Value {
  const captured = found instanceof Captured ? found : new Captured(found, name);
  const { value, title } = captured;
  if (typeof value === 'number' || typeof value === 'boolean')
    return context.numbers.constant(value);
  if (Object(value) !== value) {
    const what =
      value === undefined ? 'is undefined when the kernel is made' : `is ${describe(value)}`;
    throw new CompileError(`${title} ${what}, and a kernel has only numbers and booleans`);
  }
  return captured;
}

export function toNumber(value: Value): Num {
  return requireNumber('this', value);
}

export function requireNumber(title: string, value: Value): Num {
  if (value instanceof Num) return value;
  if (value instanceof IndexedArray) {
    const { cells, indexes } = value;
    if (cells.rank === undefined) return cells.load(indexes);
    throw wrongRank(cells.name, cells.rank, indexes.length);
  }
  const what = value instanceof Captured ? value.title : title;
  throw new CompileError(
    `${what} is ${value === undefined ? 'undefined' : 'not a number'}, where a number is needed`,
  );
}

function wrongRank(name: string, rank: number, used: number): CompileError {
  const plural = (n: number, one: string, many: string): string => `${n} ${n === 1 ? one : many}`;
  const reason = `${name} has ${plural(rank, 'dimension', 'dimensions')}, but is read with ${plural(used, 'index', 'indexes')}`;
  const remedy = used === 0 ? 'Read one element, such as the one at [this.thread.x]' : PASS_SHAPE;
  return new CompileError(`${reason}. ${remedy}`, 'SHAPE_MISMATCH');
}

export function member(context: LoweringContext, holder: Value, key: string | Num): Value {
  if (holder instanceof IndexedArray) return ofArray(holder, key);
  if (holder instanceof Captured) return ofCaptured(context, holder, key);
  if (holder instanceof StaticObject && typeof key === 'string') return holder.get(key);
  if (Array.isArray(holder)) return ofTuple(context, holder, key);
  if (holder instanceof Num && key instanceof Num) {
    const reason = 'this indexes a number, so an array has fewer dimensions than the kernel reads';
    throw new CompileError(`${reason}. ${PASS_SHAPE}`, 'SHAPE_MISMATCH');
  }
  throw new CompileError(
    `a kernel cannot read ${typeof key === 'string' ? `\`${key}\`` : 'an element'} of this`,
  );
}

function ofArray({ cells, indexes }: IndexedArray, key: string | Num): Value {
  if (key === 'length') return cells.extent((cells.rank ?? 3) - 1 - indexes.length);
  if (typeof key === 'string') {
    throw new CompileError(`an array in a kernel has elements and \`length\`, but no \`${key}\``);
  }
  const all = [...indexes, key];
  return all.length === cells.rank ? cells.load(all) : new IndexedArray(cells, all);
}

function ofCaptured(context: LoweringContext, holder: Captured, key: string | Num): Value {
  const { value, name, title } = holder;
  const isArray = Array.isArray(value) || ArrayBuffer.isView(value);
  const known = typeof key === 'string' ? key : key.constant?.toString();
  if (known !== undefined && (!isArray || known === 'length' || known in value)) {
    const path = typeof key === 'string' ? `${name}.${key}` : `${name}[${known}]`;
    return fromCaptured(context, context.captures.property(value as object, known), path);
  }
  if (!isArray) throw new CompileError(`${title} is not an array`);
  return ofArray(new IndexedArray(context.table(context.captures.table(value, title), title)), key);
}

function ofTuple({ numbers }: LoweringContext, parts: readonly Value[], key: string | Num): Value {
  if (key === 'length') return numbers.constant(parts.length);
  if (typeof key === 'string') throw new CompileError(`a kernel cannot use \`${key}\` of an array`);
  if (key.constant !== undefined || parts.length === 0) return parts[key.constant ?? 0];
  return parts.map(toNumber).reduce((earlier, part, at) => {
    const reaches = binary(numbers, '>=', key, numbers.constant(at));
    return numbers.select(reaches.truth!, part, earlier);
  });
}
