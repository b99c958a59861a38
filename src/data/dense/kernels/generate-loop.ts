// Generates the source of a fused loop. Only numbers and fixed words go into it, never a user's text.
import { primitiveOf, type ElementType } from '../../element-types.js';
import type { Callee } from '../../engine/kernel-interface.js';
import type { Layout } from '../tile-layout.js';

/** What a function is given besides the elements, and what it must return. */
export interface CallForm {
  readonly index?: 'global' | 'local' | undefined;
  /** For a stencil: the width of the halo around the blocks of its input. */
  readonly radius?: number | undefined;
  /** For a result that is not stored: it must be a number or a bigint. */
  readonly isNumeric?: boolean | undefined;
}

/** One for each call of the task. In a loop with an `ending`, the last is the fold. */
export interface Statement extends CallForm {
  readonly step: number;
  /** Slots. A fold with none takes the result of the statement before it. */
  readonly from: readonly number[];
  readonly to?: number | undefined;
}

/** `prefix` is the first pass of a scan, a fold that rounds as the elements do; `scan` is the second. */
export type FoldKind = 'all' | 'rows' | 'cols' | 'prefix' | 'scan';

export interface LoopParams {
  readonly layout: Layout;
  /** The type of each operand of the task. A slot is a position in this list. */
  readonly slots: readonly ElementType[];
  readonly statements: readonly Statement[];
  readonly ending: FoldKind | undefined;
  /** Names all of the above that the text depends on. */
  readonly key: string;
}

/** A fold starts with the `first` element, and keeps a `number` unboxed for as long as it has one. */
export type FoldPhase = 'first' | 'number' | 'any';

/** With functions this short the loop is unrolled twice, since V8 inlines both calls. */
const SHORT_TEXT = 240;

/** The source that rounds a value as storing it in each type would. */
const ROUNDING: Partial<Record<ElementType, (value: string) => string>> = {
  float64: (value) => value,
  float32: (value) => `Math.fround(${value})`,
  int32: (value) => `${value} | 0`,
  uint32: (value) => `${value} >>> 0`,
  int16: (value) => `${value} << 16 >> 16`,
  uint16: (value) => `${value} & 65535`,
  int8: (value) => `${value} << 24 >> 24`,
  uint8: (value) => `${value} & 255`,
  uint8clamped: (value) => `(clamped[0] = ${value}, clamped[0])`,
  bigint64: (value) => `BigInt.asIntN(64, ${value})`,
  biguint64: (value) => `BigInt.asUintN(64, ${value})`,
};

const NO_PROMISE = `if (typeof t === 'object' && t instanceof Promise) state.convert(t);`;
const NUMBER_ONLY = `if (typeof t !== 'number' && typeof t !== 'bigint') t = state.asNumber(t);`;

function conversionSource(type: ElementType): string {
  const round = ROUNDING[type];
  return round
    ? `if (typeof t !== '${primitiveOf(type)}') t = state.convert(t, '${type}'); t = ${round('t')};`
    : NO_PROMISE;
}

/** Declares the functions and their curried arguments, and gives the text of a call of each. */
export function callSource(callees: readonly Callee[]): {
  head: string;
  call(at: number, args: readonly string[]): string;
} {
  const curried = (at: number): string[] => callees[at].args.map((_, i) => `a${at}_${i}`);
  const head = callees.flatMap((_, at) => [
    `const f${at} = callees[${at}].fn;`,
    ...curried(at).map((name, i) => `const ${name} = callees[${at}].args[${i}];`),
  ]);
  return {
    head: head.join('\n'),
    call: (at, args) => `f${at}(${[...curried(at), ...args].join(', ')})`,
  };
}

function neighbourSource(at: number, slot: number, radius: number, rank: number): string {
  const outside = (offset: string): string =>
    `(${offset} | 0) !== ${offset} || ${offset} < -${radius} || ${offset} > ${radius}`;
  return rank === 1
    ? `let c${at} = 0; const at${at} = (dj) => ${outside('dj')} ? state.outside(${radius}, dj) : d${slot}[c${at} + dj];`
    : `let c${at} = 0; const w${at} = width + ${2 * radius};
       const at${at} = (di, dj) => ${outside('di')} || ${outside('dj')} ? state.outside(${radius}, di, dj) : d${slot}[c${at} + di * w${at} + dj];`;
}

/**
 * The text of `(callees, data, state, o, end, top, left, width) => o`. An element is stored only
 * when all its statements have run, so after a throw the loop can go on from that element.
 */
export function loopSource(
  params: LoopParams,
  callees: readonly Callee[],
  skipped: readonly number[],
  phase: FoldPhase,
): string {
  const { layout, slots, statements, ending } = params;
  const { head, call } = callSource(callees);
  const global = layout.rank === 1 ? ['left + o'] : ['top + i', 'left + j'];
  const indexes = { global, local: layout.rank === 1 ? ['o'] : ['i', 'j'] };
  const before = [head, ...slots.map((_, slot) => `const d${slot} = data[${slot}];`)];
  const body: string[] = [];
  const known = new Set<number>();
  const stored = new Set<number>();
  const valueOf = (slot: number): string => {
    if (!known.has(slot)) body.push(`let v${slot} = d${slot}[o];`);
    known.add(slot);
    return `v${slot}`;
  };
  const assign = (slot: number): void => {
    body.push(`${known.has(slot) ? '' : 'let '}v${slot} = t;`);
    known.add(slot);
    stored.add(slot);
  };
  let tracksRows = false;
  let last = '';
  statements.forEach(({ step, from, to, index, radius, isNumeric }, at) => {
    if (skipped.includes(step)) return;
    body.push(`step = ${step};`);
    if (ending && at === statements.length - 1) {
      const value = from.length > 0 ? valueOf(from[0]) : 't';
      const acc = ending === 'cols' ? 'acc[o - base]' : 'acc';
      const rounding =
        ending === 'prefix' || ending === 'scan' ? conversionSource(slots[from[0]]) : NO_PROMISE;
      body.push(phase === 'first' ? `t = ${value};` : `t = ${call(at, [acc, value])}; ${rounding}`);
      if (to !== undefined) assign(to);
      if (phase === 'number') last = `if (typeof t !== 'number') { state.acc = t; return o + 1; }`;
      last += `${acc} = t;`;
      return;
    }
    tracksRows ||= layout.rank === 2 && (index !== undefined || radius !== undefined);
    if (radius === undefined) {
      const args = [...(index ? indexes[index] : []), ...from.map(valueOf)];
      body.push(`t = ${call(at, args)};`);
    } else {
      before.push(neighbourSource(at, from[0], radius, layout.rank));
      const centre =
        layout.rank === 1 ? `o + ${radius}` : `(i + ${radius}) * w${at} + j + ${radius}`;
      body.push(`c${at} = ${centre}; t = ${call(at, [`at${at}`, ...global])};`);
    }
    if (to === undefined) return void body.push(isNumeric ? NUMBER_ONLY : NO_PROMISE);
    body.push(conversionSource(slots[to]));
    assign(to);
  });
  if (slots.includes('uint8clamped')) before.push('const clamped = new Uint8ClampedArray(1);');
  const element = `{
    let t;
    ${body.join('\n')}
    ${[...stored].map((slot) => `d${slot}[o] = v${slot};`).join('')}
    ${last}
    ${tracksRows ? 'if (++j === width) { j = 0; i++; }' : ''}
  }`;
  const isShort = callees.reduce((sum, { fn }) => sum + String(fn).length, 0) <= SHORT_TEXT;
  return `function loop(callees, data, state, o, end, top, left, width) {
    ${before.join('\n')}
    o |= 0; end |= 0; top |= 0; left |= 0;
    const base = o;
    let step = 0, acc = ${phase === 'number' ? '+' : ''}state.acc;
    ${tracksRows ? 'let i = (o / width) | 0, j = (o % width) | 0;' : ''}
    try {
      for (; o < end; o++) { ${element} ${isShort ? `if (++o >= end) break; ${element}` : ''} }
    } catch (thrown) {
      state.failure = { thrown, step };
    }
    state.acc = acc;
    return o;
  }`;
}
