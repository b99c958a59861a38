import { Runtime } from 'ossature';
import { summarizeLog, THREAD_LIMITS } from '../../examples/jobs/log-job.js';
import { SAMPLE_QUERY } from '../../examples/jobs/log-sample.js';

const [threads, file] = process.argv.slice(2);
const runtime = new Runtime({ threads: Number(threads), resourceLimits: THREAD_LIMITS });
const summary = await summarizeLog({ file, query: SAMPLE_QUERY, badLines: 'fail' }, runtime);
await runtime.close();
console.log(JSON.stringify({ summary, peakKiB: process.resourceUsage().maxRSS }));
