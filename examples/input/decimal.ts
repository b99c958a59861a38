// Exact comparison of decimal numerals, for those that a double would round.

/** The value sign × 0.`digits` × 10^`exponent`; `digits` has no zero at either end. */
export interface Decimal {
  sign: -1 | 0 | 1;
  digits: string;
  exponent: bigint;
}

export const NUMERAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;

export function parseDecimal(numeral: string): Decimal {
  const match = NUMERAL.exec(numeral);
  if (match === null) throw new RangeError(`"${numeral}" is not a decimal numeral.`);
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const digits = whole + fraction;
  const first = digits.search(/[1-9]/);
  if (first === -1) return { sign: 0, digits: '', exponent: 0n };
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return {
    sign: sign === '-' ? -1 : 1,
    digits: digits.slice(first, end),
    exponent: BigInt(exponent) + BigInt(whole.length - first),
  };
}

export function compareDecimals(a: Decimal, b: Decimal): number {
  if (a.sign !== b.sign) return a.sign - b.sign;
  if (a.exponent !== b.exponent) return a.exponent < b.exponent ? -a.sign : a.sign;
  if (a.digits !== b.digits) return a.digits < b.digits ? -a.sign : a.sign;
  return 0;
}

/** Whether the numeral, read as a double and printed again, still has the same value. */
export function survivesDouble(numeral: string): boolean {
  const value = Number(numeral);
  if (!Number.isFinite(value)) return false;
  const printed = String(value);
  return printed === numeral || compareDecimals(parseDecimal(numeral), parseDecimal(printed)) === 0;
}
