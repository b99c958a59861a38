export { plainTotals as default } from '../workloads/request-totals.js';
