import { threadId } from 'node:worker_threads';
import { Atomic, Runtime, DistributedArray } from 'ossature';
process.on('worker', () => console.log('started'));
const stage = new Atomic(async (count) => {
  for (let k = 0; k < 12; k++) {
    const t = performance.now();
    const ids = new Set(await DistributedArray.create(2 ** 20, () => threadId).gather());
    console.log(ids, threadId, performance.now() - t);
    if (ids.size >= count) break;
  }
});
for (const threads of [0, 1, 2])
  await stage.run([threads], { runtime: new Runtime({ threads }) }).toArray();
