import { setTimeout as sleep } from 'node:timers/promises';
import { Atomic, Farm, Final, Initial, Pipe, Runtime } from 'ossature';
import { countTo, extendDigest, work } from '../workloads/stream.js';

// The pauses make the sink many times slower than the source and the workers, so that anything
// short of flow control piles items up.
const ITEMS_PER_PAUSE = 2000;

const [threads, count] = process.argv.slice(2).map(Number);
const runtime = new Runtime({ threads });
let digest = 0;
let received = 0;
await new Pipe(
  new Initial(countTo(count)),
  new Farm(new Atomic(work)),
  new Final((result: number) => {
    digest = extendDigest(digest, result);
    return ++received % ITEMS_PER_PAUSE === 0 ? sleep(1) : undefined;
  }),
).start({ runtime });
await runtime.close();
console.log(JSON.stringify({ received, digest, peakKiB: process.resourceUsage().maxRSS }));
