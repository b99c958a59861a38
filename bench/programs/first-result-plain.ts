import { churn } from '../workloads/churn.js';

const [, seed, steps] = process.argv.slice(2).map(Number);
console.log(String(churn(seed, steps)));
