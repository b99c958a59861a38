// JavaScript's binary operators and the functions of `Math`, on lowered numbers.
import { Num, type Bitwise, type Comparison, type Numbers } from './numbers.js';
import { CompileError } from './values.js';

const folds: Record<string, (a: number, b: number) => number | boolean> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '**': (a, b) => a ** b,
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a << b,
  '>>': (a, b) => a >> b,
  '>>>': (a, b) => a >>> b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '===': (a, b) => a === b,
  '!==': (a, b) => a !== b,
};

/** The functions of `Math` that gpu.js compiles as they are. */
const ON_FLOATS = new Set(
  `sqrt cbrt exp expm1 log log2 log10 log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh
   atanh sign`.split(/\s+/),
);

/** The name of each function of `Math`, however the kernel came by it. */
export const mathNames: ReadonlyMap<unknown, string> = new Map(
  Object.getOwnPropertyNames(Math).map((name) => [Reflect.get(Math, name), name]),
);

export function binary(numbers: Numbers, written: string, a: Num, b: Num): Num {
  const operator = written === '==' || written === '!=' ? `${written}=` : written;
  if (!Object.hasOwn(folds, operator)) throw new CompileError(`a kernel cannot use \`${written}\``);
  if (a.constant !== undefined && b.constant !== undefined) {
    return numbers.constant(folds[operator](a.constant, b.constant));
  }
  if (operator === '+' || operator === '-' || operator === '*') {
    return numbers.arithmetic(operator, a, b);
  }
  if (operator === '/') return numbers.divide(a, b);
  if (operator === '%') return numbers.remainder(a, b);
  if (operator === '**') return power(numbers, a, b);
  return /^([&|^]|<<|>>>?)$/.test(operator)
    ? numbers.bitwise(operator as Bitwise, a, b)
    : numbers.compare(operator as Comparison, a, b);
}

function power(numbers: Numbers, base: Num, exponent: Num): Num {
  const { constant = NaN } = exponent;
  if (!(Number.isInteger(constant) && constant >= 1 && constant <= 4)) {
    return numbers.float(`Math.pow(${base.f}, ${exponent.f})`);
  }
  return new Array<Num>(constant).fill(base).reduce((a, b) => numbers.arithmetic('*', a, b));
}

export function callMath(numbers: Numbers, name: string, args: readonly Num[]): Num {
  if (name === 'random') {
    const remedy = 'Hash the cell’s index and a seed with Math.imul, as docs/gpu.md shows';
    throw new CompileError(
      `a kernel cannot use Math.random, as back ends would disagree. ${remedy}`,
    );
  }
  const real = Reflect.get(Math, name) as (...values: number[]) => number;
  if (args.every(({ constant }) => constant !== undefined) && args.length > 0) {
    return numbers.constant(real(...args.map(({ constant }) => constant!)));
  }
  const least = /^(min|max|hypot)$/.test(name) ? 1 : real.length;
  if (args.length < least) throw new CompileError(`Math.${name} lacks an argument`);
  const [a, b] = args;
  switch (name) {
    case 'min':
    case 'max':
      return args.reduce((x, y) => extreme(numbers, name, x, y));
    case 'abs': {
      if (!a.isWhole) return numbers.float(`Math.abs(${a.f})`);
      const isNegative = numbers.compare('<', a, numbers.constant(0));
      return numbers.select(isNegative.truth!, numbers.negate(a), a);
    }
    case 'floor':
    case 'trunc':
      if (a.quotient) return numbers.wholeQuotient(a.quotient, name);
      return a.isWhole ? a : numbers.float(`Math.${name}(${a.f})`);
    case 'ceil':
      if (a.quotient) {
        const [top, bottom] = a.quotient;
        return numbers.negate(numbers.wholeQuotient([numbers.negate(top), bottom], 'floor'));
      }
      return a.isWhole ? a : numbers.float(`Math.ceil(${a.f})`);
    case 'round': {
      if (a.isWhole) return a;
      // Adding a half first would round an odd number above 2^23 up.
      const { f } = numbers.float(`Math.floor(${a.f})`);
      return numbers.float(`${a.f} - ${f} >= 5e-1 ? ${f} + 1e0 : ${f}`);
    }
    case 'fround':
      return numbers.ofFloat(a.f);
    case 'imul':
      return numbers.int(`Math.imul(${a.i}, ${b.i})`);
    case 'pow':
      return power(numbers, a, b);
    case 'atan2':
      return numbers.float(`Math.atan2(${a.f}, ${b.f})`);
    case 'hypot':
      return numbers.float(`Math.sqrt(${args.map(({ f }) => `${f} * ${f}`).join(' + ')})`);
  }
  if (!ON_FLOATS.has(name)) throw new CompileError(`a kernel cannot use Math.${name}`);
  return numbers.float(`Math.${name}(${a.f})`);
}

function extreme(numbers: Numbers, which: 'min' | 'max', a: Num, b: Num): Num {
  if (a.fits && b.fits) {
    return numbers.ofInt(numbers.extreme(which, a.i, b.i), Math.max(a.max, b.max));
  }
  if (!a.isWhole || !b.isWhole) return numbers.float(`Math.${which}(${a.f}, ${b.f})`);
  return numbers.select(numbers.compare(which === 'min' ? '<' : '>', a, b).truth!, a, b);
}
