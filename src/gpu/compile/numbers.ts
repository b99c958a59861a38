// JavaScript's one kind of number, on a device that has 32-bit floats and 32-bit integers. Every
// value is computed both ways, and whichever way nothing uses is dropped from the code.
import { floatLiteral, intLiteral, type Atom, type CodeBuilder } from './code-builder.js';

export const INT_RANGE = 2 ** 31;

/** A number in lowered code. */
export class Num {
  /** Its value, if that is known before the kernel runs. */
  constant?: number;
  /** It is a boolean, and this is its truth. */
  truth?: Atom;
  /** It is the cell's own coordinate on this axis. */
  axis?: number;
  /** It surely lies between 0 and this, so as an index it may need no clamping. */
  ceiling?: number;
  /** It is the quotient of these whole numbers, so it can be rounded exactly. */
  quotient?: readonly [Num, Num];

  constructor(
    /** The nearest float. */
    readonly f: Atom,
    /** Its whole part; for a whole number, exactly, modulo 2^32. */
    readonly i: Atom,
    /** A bound on its magnitude if it is whole, and NaN if it may not be. */
    readonly max: number,
  ) {}

  get isWhole(): boolean {
    return !Number.isNaN(this.max);
  }

  /** Whether `i` is the number itself. */
  get fits(): boolean {
    return this.max <= INT_RANGE;
  }
}

type Arithmetic = '+' | '-' | '*';
export type Bitwise = '&' | '|' | '^' | '<<' | '>>' | '>>>';
export type Comparison = '<' | '<=' | '>' | '>=' | '===' | '!==';

/** Writes the code for operations on numbers. */
export class Numbers {
  constructor(
    readonly code: CodeBuilder,
    /** Passes a float at run time: WGSL has no literal for an infinity or a NaN. */
    private readonly nonFinite: (value: number) => Atom,
  ) {}

  constant(value: number | boolean): Num {
    const n = Number(value);
    const f = Number.isFinite(Math.fround(n)) ? floatLiteral(n) : this.nonFinite(n);
    const made = new Num(
      f,
      intLiteral(n),
      Number.isSafeInteger(n) ? signedBound(Math.abs(n)) : NaN,
    );
    made.constant = n;
    if (typeof value === 'boolean') made.truth = String(value);
    return made;
  }

  float(expression: string): Num {
    return this.ofFloat(this.round(expression));
  }

  ofFloat(f: Atom): Num {
    return new Num(f, this.code.value('i', `saturate(${f})`), NaN);
  }

  int(expression: string, max: number = INT_RANGE): Num {
    return this.ofInt(this.code.value('i', expression), max);
  }

  /** An integer that cannot be negative or above `ceiling`. */
  natural(expression: string, ceiling: number): Num {
    return Object.assign(this.int(expression, ceiling), { ceiling });
  }

  ofInt(i: Atom, max: number): Num {
    return new Num(this.round(i), i, max);
  }

  ofUnsigned(i: Atom): Num {
    const [high, low] = [`${i} >>> 16`, `${i} & 65535`].map((half) => this.int(half).f);
    return new Num(this.round(`${high} * 65536e0 + ${low}`), i, 2 ** 32);
  }

  boolean(expression: string): Num {
    const truth = this.code.value('b', expression);
    return Object.assign(this.int(`${truth} ? 1 : 0`, 1), { truth });
  }

  truthOf(a: Num): Atom {
    if (a.truth !== undefined) return a.truth;
    // NaN is false, so a float is not simply compared with 0.
    return this.code.value('b', a.fits ? `${a.i} !== 0` : `Math.abs(${a.f}) > 0e0`);
  }

  arithmetic(operator: Arithmetic, a: Num, b: Num): Num {
    const f = `${a.f} ${operator} ${b.f}`;
    if (!a.isWhole || !b.isWhole) return this.float(f);
    const isProduct = operator === '*';
    const max = signedBound(isProduct ? a.max * b.max || 0 : a.max + b.max);
    const i = isProduct ? `Math.imul(${a.i}, ${b.i})` : `(${a.i} ${operator} ${b.i}) | 0`;
    const exact = this.int(i, max);
    if (exact.fits) return exact;
    const rough = this.round(f);
    if (isProduct) return new Num(rough, exact.i, max);
    // Where a sum fits after all, the integer has digits that the floats have lost.
    const near = `Math.abs(${rough}) < 1e9 ? ${exact.f} : ${rough}`;
    // That holds while the floats of `a` and `b` are right to well within the integers' range.
    const size = `Math.abs(${a.f}) + Math.abs(${b.f})`;
    return new Num(this.round(`${size} < 1e14 ? (${near}) : ${rough}`), exact.i, max);
  }

  negate(a: Num): Num {
    if (!a.isWhole) return this.float(`-${a.f}`);
    return new Num(
      this.round(`-${a.f}`),
      this.code.value('i', `(0 - ${a.i}) | 0`),
      signedBound(a.max),
    );
  }

  divide(a: Num, b: Num): Num {
    const made = this.float(`${a.f} / ${b.f}`);
    if (dividesExactly(a, b)) made.quotient = [a, b];
    return made;
  }

  /** A quotient of whole numbers, rounded towards zero or down. */
  wholeQuotient([a, b]: readonly [Num, Num], rounding: 'trunc' | 'floor'): Num {
    const { quotient, remainder } = this.divideMagnitudes(a, b);
    const isNegative = `(${a.f} < 0e0 ? 1 : 0) !== (${b.f} < 0e0 ? 1 : 0)`;
    const below = rounding === 'floor' ? `(${remainder} > 0 ? 1 : 0)` : '0';
    const signed = `${isNegative} ? (0 - ${quotient} - ${below}) | 0 : ${quotient}`;
    const exact = this.int(signed, Math.min(a.max, INT_RANGE));
    if (a.fits) return exact;
    const rough = this.round(`Math.${rounding}(${a.f} / ${b.f})`);
    return new Num(this.round(`Math.abs(${rough}) < 2e9 ? ${exact.f} : ${rough}`), exact.i, a.max);
  }

  remainder(a: Num, b: Num): Num {
    if (dividesExactly(a, b)) {
      const { remainder } = this.divideMagnitudes(a, b);
      const signed = `${a.f} < 0e0 ? (0 - ${remainder}) | 0 : ${remainder}`;
      return this.int(signed, Math.min(a.max, b.max, INT_RANGE));
    }
    const [x, y] = [a, b].map(({ f }) => this.round(`Math.abs(${f})`));
    // A multiple of `y` is rounded once it has over 24 bits, unless `y` is a power of two. In two
    // steps of 12 bits, a whole `y` up to 2^12 is taken exactly from an `x` up to 2^36.
    const isPower = Number.isInteger(Math.log2(Math.abs(b.constant ?? NaN)));
    const rest = this.reduce(isPower ? x : this.reduce(x, this.round(`${y} * 4096e0`)), y);
    return this.float(`${x} < ${y} ? ${a.f} : ${a.f} < 0e0 ? -${rest} : ${rest}`);
  }

  bitwise(operator: Bitwise, left: Num, right: Num): Num {
    const [a, b] = [left, right].map((n) =>
      n.quotient ? this.wholeQuotient(n.quotient, 'trunc') : n,
    );
    if (operator === '|' && b.constant === 0 && a.fits && !a.truth) return a;
    if (operator === '|' && b.constant === 0) return this.ofInt(a.i, INT_RANGE);
    if (operator === '|' || operator === '^') return this.int(`${a.i} ${operator} ${b.i}`);
    if (operator === '&') {
      const masks = [a, b].map(({ constant = -1 }) => constant | 0).filter((mask) => mask >= 0);
      const masked = `${a.i} & ${b.i}`;
      return masks.length > 0 ? this.natural(masked, Math.min(...masks)) : this.int(masked);
    }
    const bits = (b.constant ?? 0) & 31;
    const count = b.constant === undefined ? this.code.value('i', `${b.i} & 31`) : bits;
    const shifted = `${a.i} ${operator} ${count}`;
    if (operator === '<<') return this.int(shifted);
    if (operator === '>>') return this.int(shifted, INT_RANGE / 2 ** bits);
    if (bits > 0) return this.natural(shifted, 2 ** (32 - bits) - 1);
    return this.ofUnsigned(this.code.value('i', `(${shifted}) | 0`));
  }

  compare(operator: Comparison, a: Num, b: Num): Num {
    if (a.fits && b.fits) return this.boolean(`${a.i} ${operator} ${b.i}`);
    if (!a.isWhole || !b.isWhole) return this.boolean(`${a.f} ${operator} ${b.f}`);
    return this.boolean(`${this.arithmetic('-', a, b).f} ${operator} 0e0`);
  }

  select(test: Atom, a: Num, b: Num): Num {
    if (a.truth && b.truth) return this.boolean(`${test} ? ${a.truth} : ${b.truth}`);
    const max = Math.max(a.max, b.max);
    const f = (): Atom => this.code.value('f', `${test} ? ${a.f} : ${b.f}`);
    if (Number.isNaN(max)) return this.ofFloat(f());
    const exact = this.int(`${test} ? ${a.i} : ${b.i}`, max);
    return exact.fits ? exact : new Num(f(), exact.i, max);
  }

  /** The smaller or the larger of two integers. */
  extreme(which: 'min' | 'max', a: Atom, b: Atom): Atom {
    return this.code.value('i', `${which}Int(${a}, ${b})`);
  }

  private round(expression: string): Atom {
    return this.code.value('f', `Math.fround(${expression})`);
  }

  /** Takes as many `y` from `x` as fit. Neither is negative. */
  private reduce(x: Atom, y: Atom): Atom {
    const times = this.round(`Math.floor(${this.round(`${x} / ${y}`)})`);
    const r = this.round(`${x} - ${this.round(`${times} * ${y}`)}`);
    // A GPU's division may be a little off, which puts the floor off by one.
    return this.round(`${r} >= ${y} ? ${r} - ${y} : ${r} < 0e0 ? ${r} + ${y} : ${r}`);
  }

  /** Neither WebAssembly's vectors nor gpu.js divide integers, so a float's guess is corrected. */
  private divideMagnitudes(a: Num, b: Num): { quotient: Atom; remainder: Atom } {
    const int = (expression: string): Atom => this.code.value('i', expression);
    const [x, y] = [a, b].map(({ f, i }) => int(`${f} < 0e0 ? (0 - ${i}) | 0 : ${i}`));
    const shift = Math.log2(Math.abs(b.constant ?? NaN));
    if (Number.isInteger(shift) && a.max <= 2 ** 32) {
      const [quotient, remainder] = [`(${x} >>> ${shift}) | 0`, `${x} & ${2 ** shift - 1}`];
      return { quotient: int(quotient), remainder: int(remainder) };
    }
    const size = this.round(`Math.abs(${b.f})`);
    const rest = (q: Atom): Atom => int(`(${x} - Math.imul(${q}, ${y})) | 0`);
    const guess = int(`saturate(${this.round(`Math.abs(${a.f}) / ${size}`)})`);
    const better = int(`(${guess} + saturate(Math.fround(${rest(guess)}) / ${size})) | 0`);
    const r = rest(better);
    const quotient = int(`(${better} + (${r} < 0 ? (~0) : ${r} >= ${y} ? 1 : 0)) | 0`);
    return { quotient, remainder: rest(quotient) };
  }
}

/** The bound of a number that may be as large as `max`: -2^31 fits an integer, but 2^31 does not. */
function signedBound(max: number): number {
  return max === INT_RANGE ? max + 1 : max;
}

function dividesExactly(a: Num, b: Num): boolean {
  const { constant = 1 } = b;
  return a.isWhole && b.isWhole && constant !== 0 && Math.abs(constant) < INT_RANGE;
}
