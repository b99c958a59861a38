import { Runtime } from 'ossature';
import { parallelTotals } from '../workloads/request-totals.js';

const [threads, file, times] = process.argv.slice(2);
const runtime = new Runtime({ threads: Number(threads) });
const totals = await parallelTotals(Array<string>(Number(times)).fill(file), runtime);
await runtime.close();
console.log(JSON.stringify({ totals: [...totals], peakKiB: process.resourceUsage().maxRSS }));
