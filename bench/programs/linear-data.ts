// Runs the linear operations on one array, and prints a checksum and how far its memory grew.
import { DistributedArray, Runtime } from 'ossature';

const [threads, size] = process.argv.slice(2).map(Number);
const runtime = new Runtime({ threads });

async function lastOf(n: number): Promise<number> {
  const ones = DistributedArray.create(n, () => 1, { runtime });
  const ramp = ones
    .map((x) => 2 * x)
    .scan((x, y) => x + y)
    .permute((i) => n - 1 - i);
  return ramp.zipWithInPlace(ones, (x, y) => x - y).reduce('max');
}

// The threads' own memory is not the structures'.
await lastOf(2 ** 16);
const beforeKiB = process.memoryUsage.rss() / 1024;
const result = await lastOf(size);
console.log(JSON.stringify({ result, grownKiB: process.resourceUsage().maxRSS - beforeKiB }));
await runtime.close();
