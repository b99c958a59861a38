import { Runtime } from 'ossature';
import { summarizeLog } from '../../examples/jobs/log-job.js';
import { SAMPLE_QUERY } from '../../examples/jobs/log-sample.js';

const [threads, file] = process.argv.slice(2);
const runtime = new Runtime({ threads: Number(threads) });
const summary = await summarizeLog({ file, query: SAMPLE_QUERY, badLines: 'fail' }, runtime);
await runtime.close();
console.log(JSON.stringify({ summary, peakKiB: process.resourceUsage().maxRSS }));
