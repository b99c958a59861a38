// A long stream of cheap items, and a digest of its results that depends on their order.
import { churn } from './churn.js';

export function* countTo(count: number): Generator<number> {
  for (let item = 0; item < count; item++) yield item;
}

export function work(item: number): number {
  return churn(item, 16);
}

export function extendDigest(digest: number, result: number): number {
  return (Math.imul(digest, 31) + result * 2 ** 32) | 0;
}
