// `ossature devices`: lists the GPU back ends on this machine.
import { listDevices } from '../../gpu/devices/select.js';
import type { Command } from '../command.js';

const COLUMN = 8;

export default {
  help: `[--json]

Lists the back ends of ossature/gpu on this machine, which of them 'auto' picks, and how to get more.

  --json  print one JSON object`,
  options: { json: { type: 'boolean' } },
  operands: 0,

  async run({ json }) {
    const found = await listDevices();
    if (json) return console.log(JSON.stringify(found));
    for (const { backend, adapter = 'not available', advice } of found.devices) {
      console.log(backend.padEnd(COLUMN) + adapter);
      if (advice) console.log(' '.repeat(COLUMN) + advice);
    }
    const reason = found.auto === 'webgpu' ? 'it is on a GPU' : 'it is the fastest without a GPU';
    console.log(`\nauto picks ${found.auto}: ${reason}.`);
  },
} satisfies Command;
