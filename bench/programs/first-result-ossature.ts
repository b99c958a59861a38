import { Atomic, Farm, Runtime } from 'ossature';
import { churn } from '../workloads/churn.js';

const [threads, seed, steps] = process.argv.slice(2).map(Number);
const runtime = new Runtime({ threads });
const farm = new Farm(new Atomic((item: number) => churn(item, steps)));
for await (const result of farm.run([seed], { runtime })) console.log(String(result));
await runtime.close();
