import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { listDevices } from 'ossature/gpu';
import { expect, test } from 'vitest';
import { root, runCommand } from '../examples/command.js';

const { bin, version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const ossature = (...args) => runCommand([process.execPath, bin.ossature, ...args]);

test('devices prints each back end, and what auto picks', async () => {
  const found = await listDevices();
  const [text, json] = await Promise.all([ossature('devices'), ossature('devices', '--json')]);
  expect(JSON.parse(json.stdout)).toEqual(found);
  expect(text).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`auto picks ${found.auto}`),
  });
  expect(text.stdout).toMatch(/^webgpu .*^wasm .*^cpu /ms);
  if (!found.devices[0].hardware) expect(text.stdout).toMatch(/install|driver/i);
});

test.runIf(process.platform === 'linux')(
  'with no adapter, it says how to get one',
  async ({ skip }) => {
    skip((await listDevices()).devices[0].hardware, 'this machine has a GPU');
    // Without its list of drivers, neither EGL nor Vulkan finds any.
    const env = {
      __EGL_VENDOR_LIBRARY_FILENAMES: '/dev/null',
      VK_ICD_FILENAMES: '/dev/null',
      VK_DRIVER_FILES: '/dev/null',
    };
    expect(await runCommand([process.execPath, bin.ossature, 'devices'], { env })).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/webgpu +not available\n.*no adapter.*apt-get install libegl1/),
    });
  },
);

test.each([
  [[], 0, /devices/],
  [['--version'], 0, version],
  [['devices', '--help'], 0, /Usage: ossature devices \[--json\]/],
  [['device'], 2, /no command "device".*devices/],
  [['devices', '--jsno'], 2, /--jsno.*--help/],
  [['devices', 'extra'], 2, /takes 0 arguments/],
])('ossature %j ends with status %i', async (args, status, output) => {
  const exit = await ossature(...args);
  expect(exit.status).toBe(status);
  expect(status === 0 ? exit.stdout : exit.stderr).toMatch(output);
});
