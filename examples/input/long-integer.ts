// A file that holds one integer, of any length.
import { lineError, readLines } from './text.js';

export const MAX_DIGITS = 50_000_000;

export interface LongInteger {
  negative: boolean;
  /** With no leading zero, unless the number is 0. */
  digits: string;
}

function diagnose(character: string): string {
  if (character === ',' || character === '.') {
    return `has a "${character}", which may mark decimals or thousands. Write a whole number, in digits only.`;
  }
  if (character === '+' || character === '-') {
    return 'has a sign inside the number. A file holds one integer, which may wrap over lines.';
  }
  return 'is not decimal digits. Write one integer, in digits only.';
}

export async function readLongInteger(file: string): Promise<LongInteger> {
  const parts: string[] = [];
  let negative = false;
  let length = 0;
  await readLines(file, (text, line) => {
    // Tables of digits put spaces between groups, and `bc` ends a wrapped line with a backslash.
    let part = text.replace(/\s+|\\$/g, '');
    if (parts.length === 0 && /^[+−-]/.test(part)) {
      negative = part[0] !== '+';
      part = part.slice(1);
    }
    const fault = part.search(/\D/);
    if (fault !== -1) {
      // The line may be a million digits long, so the message shows where it goes wrong.
      const excerpt = fault > 20 ? `…${part.slice(fault - 10)}` : text;
      throw lineError(file, line, excerpt, diagnose(part[fault]));
    }
    length += part.length;
    if (length > MAX_DIGITS) {
      throw lineError(file, line, text, `passes the limit of ${MAX_DIGITS} digits.`);
    }
    parts.push(part);
  });
  if (length === 0) throw new Error(`${file} has no digits. Write one integer in it.`);
  const digits = parts.join('');
  const first = digits.search(/[1-9]/);
  return { negative, digits: first === -1 ? '0' : digits.slice(first) };
}
