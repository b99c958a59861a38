import { churn } from '../workloads/churn.js';

export default ([seed, steps]: [number, number]): number => churn(seed, steps);
