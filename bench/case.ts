// Runs one case and prints its outcome as JSON. A process to each case keeps one workload's heap
// and type feedback out of the next one's figures.
import { loadSuite } from './harness/catalog.js';
import type { Settings } from './harness/suite.js';

const [id, settings = '{ "scale": 1 }'] = process.argv.slice(2);
const [suite, name] = id.split('/');
const outcome = await (await loadSuite(suite))[name](JSON.parse(settings) as Settings);
console.log(JSON.stringify(outcome));
