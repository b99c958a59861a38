// Natural numbers as limbs of seven decimal digits, least significant first. Every result is
// carried back into [0, BASE), so no bound here depends on the length of the numbers.
// A number is an offset and a length in an array, because a view costs more than a short sum.

export const LIMB_DIGITS = 7;
const BASE = 10_000_000;

// A column of long multiplication adds this many products below BASE², and a carry. Doubles are
// exact up to 2^53, which is just over 90 × BASE².
const MAX_ROWS = 88;

export function toLimbs(digits: string): Int32Array {
  const limbs = new Int32Array(Math.ceil(digits.length / LIMB_DIGITS));
  for (let i = 0, end = digits.length; end > 0; i++, end -= LIMB_DIGITS) {
    limbs[i] = Number(digits.slice(Math.max(0, end - LIMB_DIGITS), end));
  }
  return limbs;
}

export function toDigits(limbs: Int32Array): string {
  let top = limbs.length - 1;
  while (top > 0 && limbs[top] === 0) top--;
  const groups = [String(limbs[top])];
  for (let i = top - 1; i >= 0; i--) groups.push(String(limbs[i]).padStart(LIMB_DIGITS, '0'));
  return groups.join('');
}

/** Writes the sum of a number's low `half` limbs and its other limbs, as `half + 1` limbs. */
export function addHalves(
  source: Int32Array,
  from: number,
  length: number,
  half: number,
  target: Int32Array,
  to: number,
): void {
  let carry = 0;
  for (let i = 0; i < half; i++) {
    const sum = source[from + i] + (half + i < length ? source[from + half + i] : 0) + carry;
    carry = Number(sum >= BASE);
    target[to + i] = sum - carry * BASE;
  }
  target[to + half] = carry;
}

/** Subtracts limb by limb, without borrowing: `addInto` settles the negative limbs. */
export function subtractLimbs(
  target: Int32Array,
  to: number,
  source: Int32Array,
  from: number,
  length: number,
): void {
  for (let i = 0; i < length; i++) target[to + i] -= source[from + i];
}

/**
 * Adds a number whose limbs may be as low as -2 × (BASE - 1). The sum must fit in `room` limbs;
 * the source's limbs past that then cancel the last carry.
 */
export function addInto(
  target: Int32Array,
  to: number,
  room: number,
  source: Int32Array,
  from: number,
  length: number,
): void {
  let carry = 0;
  for (let i = 0; i < room && (i < length || carry !== 0); i++) {
    // The bias keeps the sum positive, so that integer division rounds it down.
    const biased = (target[to + i] + (i < length ? source[from + i] : 0) + carry + 2 * BASE) | 0;
    const quotient = (biased / BASE) | 0;
    target[to + i] = biased - Math.imul(quotient, BASE);
    carry = quotient - 2;
  }
}

/** Long multiplication, for `m <= MAX_ROWS`. */
function multiplyLong(
  work: Int32Array,
  columns: Float64Array,
  out: number,
  a: number,
  n: number,
  b: number,
  m: number,
): void {
  columns.fill(0, 0, n + m + 3);
  // Four rows at a time, so that a column is loaded and stored once for four products.
  for (let row = 0; row < m; row += 4) {
    const b0 = work[b + row];
    const b1 = row + 1 < m ? work[b + row + 1] : 0;
    const b2 = row + 2 < m ? work[b + row + 2] : 0;
    const b3 = row + 3 < m ? work[b + row + 3] : 0;
    let next = 0;
    let second = 0;
    let third = 0;
    for (let i = 0; i < n; i++) {
      const limb = work[a + i];
      columns[row + i] += next + limb * b0;
      next = second + limb * b1;
      second = third + limb * b2;
      third = limb * b3;
    }
    columns[row + n] += next;
    columns[row + n + 1] += second;
    columns[row + n + 2] += third;
  }
  let carry = 0;
  for (let i = 0; i < n + m; i++) {
    const sum = columns[i] + carry;
    carry = Math.floor(sum / BASE);
    work[out + i] = sum - carry * BASE;
  }
}

/** Writes the `n + m` limbs of a × b at `out`. All of `work` from `free` on is scratch. */
function multiplyAt(
  work: Int32Array,
  columns: Float64Array,
  out: number,
  a: number,
  n: number,
  b: number,
  m: number,
  free: number,
): void {
  if (n < m) return multiplyAt(work, columns, out, b, m, a, n, free);
  if (m <= MAX_ROWS) return multiplyLong(work, columns, out, a, n, b, m);

  const half = (n + 1) >> 1;
  if (m <= half) {
    const highLength = n - half + m;
    multiplyAt(work, columns, out, a, half, b, m, free);
    work.fill(0, out + half + m, out + n + m);
    multiplyAt(work, columns, free, a + half, n - half, b, m, free + highLength);
    return addInto(work, out + half, highLength, work, free, highLength);
  }

  const sumA = free;
  const sumB = sumA + half + 1;
  const middle = sumB + half + 1;
  const middleLength = 2 * half + 2;
  multiplyAt(work, columns, out, a, half, b, half, free);
  multiplyAt(work, columns, out + 2 * half, a + half, n - half, b + half, m - half, free);
  addHalves(work, a, n, half, work, sumA);
  addHalves(work, b, m, half, work, sumB);
  multiplyAt(work, columns, middle, sumA, half + 1, sumB, half + 1, middle + middleLength);
  subtractLimbs(work, middle, work, out, 2 * half);
  subtractLimbs(work, middle, work, out + 2 * half, n + m - 2 * half);
  addInto(work, out + half, n + m - half, work, middle, middleLength);
}

/** Sequential Karatsuba. The product has `a.length + b.length` limbs. */
export function multiply(a: Int32Array, b: Int32Array): Int32Array {
  const length = a.length + b.length;
  let scratch = 0;
  for (let n = Math.max(a.length, b.length); n > MAX_ROWS; n = ((n + 1) >> 1) + 1) {
    scratch += 2 * n + 6;
  }
  // For short factors a buffer costs more than the arithmetic, so one holds everything.
  const columnBytes = 8 * (length + 3);
  const buffer = new ArrayBuffer(columnBytes + 4 * (2 * length + scratch));
  const columns = new Float64Array(buffer, 0, length + 3);
  const work = new Int32Array(buffer, columnBytes);
  work.set(a, length);
  work.set(b, length + a.length);
  multiplyAt(work, columns, 0, length, a.length, length + a.length, b.length, 2 * length);
  return work.subarray(0, length);
}
