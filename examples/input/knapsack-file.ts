// Reads a knapsack in kplib's format: the count, the capacity, then a `profit weight` line an item.
import type { Knapsack } from '../algorithms/knapsack.js';
import { NUMERAL, parseDecimal, type Decimal } from './decimal.js';
import { lineError, readLines } from './text.js';

export const MAX_ITEMS = 100_000;
const MAX_DIGITS = 15;

/** Decimals are scaled to whole numbers, so that 0.1 and 0.2 fit into 0.3. */
export interface KnapsackFile extends Knapsack {
  /** What the file's profits were multiplied by. */
  profitScale: number;
}

function scaleToWhole(
  file: string,
  what: string,
  numbers: readonly Decimal[],
): { values: number[]; scale: number } {
  const places = numbers.reduce(
    (most, { digits, exponent }) => Math.max(most, digits.length - Number(exponent)),
    0,
  );
  const values = numbers.map(({ digits, exponent }) =>
    Number(`0.${digits}0e${Number(exponent) + places}`),
  );
  if (values.reduce((sum, value) => sum + value, 0) > Number.MAX_SAFE_INTEGER) {
    const reason = `its ${what} add up to more than ${MAX_DIGITS} digits, counting ${places} decimals`;
    throw new Error(`Cannot solve ${file} exactly: ${reason}. Round them.`);
  }
  return { values, scale: 10 ** places };
}

export async function readKnapsack(file: string): Promise<KnapsackFile> {
  let count: number | undefined;
  const profits: Decimal[] = [];
  /** The capacity, and then the items' weights. */
  const weights: Decimal[] = [];
  let last = { text: '', line: 0 };
  const refuse = (problem: string): never => {
    throw lineError(file, last.line, last.text, problem);
  };
  const numberOf = (field: string): Decimal => {
    if (!NUMERAL.test(field)) refuse('must be numbers like 12 or 3.5, with spaces between them.');
    const number = parseDecimal(field);
    if (number.sign < 0) refuse('has a negative number.');
    if (Math.abs(Number(number.exponent)) > MAX_DIGITS)
      refuse('has a number too large or too small.');
    return number;
  };

  await readLines(file, (text, line) => {
    if (text.startsWith('#')) return;
    last = { text, line };
    const fields = text.split(/\s+/);
    if (count === undefined) {
      if (fields.length > 2 || !/^\d+(\.0*)?$/.test(fields[0])) {
        refuse('must be the number of items, alone or with the capacity after a space.');
      }
      count = Number(fields[0]);
      if (count > MAX_ITEMS) refuse(`is over the limit of ${MAX_ITEMS} items.`);
      weights.push(...fields.slice(1).map(numberOf));
    } else if (weights.length === 0) {
      if (fields.length !== 1) refuse('must be the capacity, as one number.');
      weights.push(numberOf(fields[0]));
    } else if (profits.length < count) {
      const [profit, weight] = fields.map(numberOf);
      if (fields.length !== 2) refuse('must be two numbers: a profit and a weight.');
      profits.push(profit);
      weights.push(weight);
    } else if (count <= 2 || fields.length !== count || !fields.every((f) => /^[01]$/.test(f))) {
      // Pisinger's files end with a known solution, as a 0 or a 1 for each item.
      refuse(`goes past the ${count} items that the file announces.`);
    }
  });

  if (count === undefined) throw new Error(`${file} is empty. Expected the number of items.`);
  if (weights.length === 0) refuse('ends the file before the capacity. The file is truncated.');
  if (profits.length < count) {
    refuse(`ends the file after ${profits.length} of ${count} items. The file is truncated.`);
  }
  const scaledProfits = scaleToWhole(file, 'profits', profits);
  const scaledWeights = scaleToWhole(file, 'weights and capacity', weights).values;
  return {
    capacity: scaledWeights[0],
    weights: scaledWeights.slice(1),
    profits: scaledProfits.values,
    profitScale: scaledProfits.scale,
  };
}
