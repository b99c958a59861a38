// The workloads of the records suite. Every contender builds its work function here.
import { churn } from './churn.js';
import { plainLoop, type Work } from './items.js';

export interface RecordJob {
  kind: 'nested' | 'parse' | 'hash' | 'frames' | 'new-frames';
  steps: number;
}

/** Of four bytes each. */
const FRAME_PIXELS = 2 << 20;

/** Nine objects and arrays, and nine strings. */
interface Order {
  id: number;
  status: string;
  customer: { name: string; email: string; address: { city: string; zip: string } };
  lines: { sku: string; quantity: number; price: number }[];
  tags: string[];
  payment: { paid: boolean; amounts: number[] };
}

const STATUSES = ['new', 'packed', 'shipped', 'returned'];
const CITIES = ['Münster', 'Lyon', 'Porto', 'Kraków', 'Aberdeen'];

function lineOf(id: number): string {
  const order: Order = {
    id,
    status: STATUSES[id % STATUSES.length],
    customer: {
      name: `Customer ${id % 50_000}`,
      email: `customer${id % 50_000}@example.com`,
      address: { city: CITIES[id % CITIES.length], zip: String(10_000 + ((id * 31) % 90_000)) },
    },
    lines: [1, 2].map((line) => ({
      sku: `SKU-${(id * line * 7) % 10_000}`,
      quantity: 1 + ((id + line) % 5),
      price: ((id * line) % 10_000) / 100,
    })),
    tags: [id % 2 ? 'web' : 'shop', `batch-${id % 100}`],
    payment: { paid: id % 3 > 0, amounts: [(id % 700) / 4, id % 20] },
  };
  return JSON.stringify(order);
}

export function isFrames({ kind }: RecordJob): boolean {
  return kind === 'frames' || kind === 'new-frames';
}

export function inputsOf(job: RecordJob, count: number, from = 0): unknown[] {
  const ids = Array.from({ length: count }, (_, offset) => from + offset);
  if (isFrames(job)) return ids.map((id) => new Uint32Array(FRAME_PIXELS).fill(id * 0x10307));
  // As if read from a file: lines are parts of one text, and records come from a parser.
  const lines = ids.map(lineOf).join('\n').split('\n');
  return job.kind === 'nested' ? lines.map((line): unknown => JSON.parse(line)) : lines;
}

export function recordWorkOf({ kind, steps }: RecordJob): Work {
  if (kind === 'parse') return (line): unknown => JSON.parse(line as string);
  if (kind === 'hash') {
    return (line) => {
      const { id, customer, lines } = JSON.parse(line as string) as Order;
      const key = customer.email + lines[0].sku;
      let hash = id;
      for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
      return hash;
    };
  }
  if (kind === 'frames' || kind === 'new-frames') {
    const inPlace = kind === 'frames';
    // A second pass changes nothing, so the plain loop can use its frames again in each round.
    return (item) => {
      const pixels = item as Uint32Array;
      const { length } = pixels;
      const posterised = inPlace ? pixels : new Uint32Array(length);
      for (let i = 0; i < length; i++) posterised[i] = pixels[i] & 0x3cfcfcfc;
      return posterised;
    };
  }
  return (item) => {
    const { id, status, customer, lines, tags, payment } = item as Order;
    const amounts = [payment.amounts[0], churn(id, steps)];
    return { id, status, customer, lines, tags, payment: { paid: payment.paid, amounts } };
  };
}

/** A bare worker's share. */
export function share(job: RecordJob, count: number, from: number): () => unknown[] {
  const work = recordWorkOf(job);
  const items = inputsOf(job, count, from);
  return () => plainLoop(work, items);
}
