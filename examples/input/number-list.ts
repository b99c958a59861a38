// A file of numbers, one a line, as doubles to sort and the means to print them back unchanged.
import { compareDecimals, NUMERAL, parseDecimal, survivesDouble } from './decimal.js';
import { lineError, readLines } from './text.js';

export const MAX_NUMBERS = 10_000_000;

export interface NumberList {
  /** The double nearest to each number. Rounding keeps order, except that it can make ties. */
  keys: Float64Array;
  /** The numerals that their key would not print, by key. */
  verbatim: Map<number, string[]>;
}

/** Undoes what a spreadsheet adds to a column: empty cells after it, quotes, a typeset minus. */
function fromCell(text: string): string {
  let end = text.length;
  while (end > 0 && ',; \t'.includes(text[end - 1])) end--;
  return text
    .slice(0, end)
    .replace(/^"(.*)"$/, '$1')
    .trim()
    .replaceAll('−', '-');
}

function diagnose(text: string): string {
  if (/^[+-]?[\d.]*\d,\d[\d.,]*(e[+-]?\d+)?$/i.test(text)) {
    return 'is ambiguous: a comma may mark decimals, thousands or a list. Write one number a line, like 1234.5.';
  }
  if (/^[+-]?[\d.]+[\s;'’_][\d\s.,;'’_+-]*\d$/.test(text)) {
    return 'is ambiguous: it may be several numbers, or one with grouped digits. Write one number a line, like 1234.5.';
  }
  return 'is not a number. Write one number a line, like -12, 0.5 or 1e9.';
}

function printsFromKey(numeral: string, key: number): boolean {
  // Whoever writes 0.0000001 does not expect 1e-7 back.
  const magnitude = Math.abs(key);
  const gainsExponent = magnitude >= 1e21 || (magnitude < 1e-6 && magnitude > 0);
  if (!/e/i.test(numeral)) {
    if (gainsExponent) return false;
    // A double keeps any 15 digits.
    if (numeral.length <= 15) return true;
  }
  return survivesDouble(numeral);
}

export async function readNumberList(file: string): Promise<NumberList> {
  const keys: number[] = [];
  const verbatim = new Map<number, string[]>();
  await readLines(file, (text, line) => {
    let numeral = text;
    if (!NUMERAL.test(numeral)) {
      numeral = fromCell(text);
      if (numeral === '') return;
      if (!NUMERAL.test(numeral)) throw lineError(file, line, text, diagnose(numeral));
    }
    if (keys.length === MAX_NUMBERS) {
      throw lineError(file, line, text, `is past the limit of ${MAX_NUMBERS} numbers.`);
    }
    // Adding zero turns -0 into 0.
    const key = Number(numeral) + 0;
    keys.push(key);
    if (printsFromKey(numeral, key)) return;
    const tidy = numeral.replace(/^(?:\+|(-))?(?:0+(?=\d))?/, '$1');
    const tied = verbatim.get(key);
    if (tied) tied.push(tidy);
    else verbatim.set(key, [tidy]);
  });
  return { keys: new Float64Array(keys), verbatim };
}

function sortExactly(numerals: string[]): string[] {
  if (numerals.length === 1) return numerals;
  return numerals
    .map((numeral) => ({ numeral, value: parseDecimal(numeral) }))
    .sort((a, b) => compareDecimals(a.value, b.value))
    .map(({ numeral }) => numeral);
}

/** The numerals of a list whose keys are sorted, with ties in the order of their exact values. */
export function* numeralsOf({ keys, verbatim }: NumberList): Generator<string> {
  for (let start = 0; start < keys.length;) {
    const key = keys[start];
    const kept = verbatim.get(key);
    if (kept === undefined) {
      yield String(key);
      start++;
      continue;
    }
    const tied = [...kept];
    while (keys[start + tied.length] === key) tied.push(String(key));
    yield* sortExactly(tied);
    start += tied.length;
  }
}
