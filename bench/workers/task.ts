// The worker file of piscina and tinypool, and the task of the other pools.
import { getEnvironmentData } from 'node:worker_threads';
import { workOf, type Job } from '../workloads/items.js';

export default workOf(getEnvironmentData('job') as Job);
