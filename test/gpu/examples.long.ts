import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { join, parse } from 'node:path';
import sharp from 'sharp';
import { describe, expect, test, vi } from 'vitest';
import { root, runCommand } from '../examples/command.js';
import { scratchFolder } from '../examples/scratch.js';
import { useRuntime } from '../runtimes.js';
import { onBackends, onWebGpu } from './backends.js';
import { load, reference } from './images.js';

const { folder } = scratchFolder();
const data = join(root, '../shared/data');
const example = (...args) => runCommand([process.execPath, 'build/examples/main.js', ...args]);
const runtime = useRuntime({ threads: 2 });

/** Runs a built example in this process, which saves loading sharp and Dawn for each test. */
async function resultOf(name, files, flags = {}) {
  const { run } = createRequire(import.meta.url)(`../../build/examples/${name}.js`).default;
  const progress = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  return run({ files, flags, runtime, log: () => {} }).finally(() => progress.mockRestore());
}

const raw = { width: 37, height: 23, channels: 4 };
const picture = () =>
  sharp(Buffer.from(Uint8Array.from({ length: 4 * 37 * 23 }, (_, at) => (at * at) >> 5)), { raw });

let folders = 0;
/** Makes an input folder of these files, and names an output folder. */
function setUp(files) {
  const [from, to] = ['in', 'out'].map((side) => join(folder, `${side} ${folders++}`));
  mkdirSync(from);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(from, name), content);
  return [from, to];
}

async function expectFiltered(input, output, filters) {
  const expected = filters.reduce((image, name) => reference[name](image), await load(input));
  const found = await load(output);
  expect([found.width, found.height, found.data.equals(expected.data)], input).toEqual([
    expected.width,
    expected.height,
    true,
  ]);
}

onBackends((_, backend) => {
  test('filters gives the pixels of the definitions, in segments with no seams', async () => {
    const [from, to] = setUp({ 'a.png': await picture().png().toBuffer() });
    const filters = ['solarise', 'blur', 'mirror', 'blur', 'grayscale', 'sobel'];
    const flags = { filters: filters.join(), backend, segment: '100' };
    expect((await resultOf('filters', [from, to], flags)).json).toMatchObject({
      backend,
      written: [{ input: 'a.png', output: 'a.png' }],
    });
    await expectFiltered(join(from, 'a.png'), join(to, 'a.png'), filters);
  });

  test('nbody and hysteresis agree with their plain loops', async () => {
    const { json: nbody } = await resultOf('nbody', [], { bodies: '67', backend });
    const { json: hysteresis } = await resultOf('hysteresis', [], { size: '19', backend });
    expect(nbody.error).toBeLessThan(1e-5);
    expect(hysteresis.greyBefore).toBeGreaterThan(1000);
    expect([hysteresis.backend, hysteresis.black + hysteresis.white]).toEqual([backend, 19 ** 3]);
  });
});

describe('filters', () => {
  test('adds Gaussian noise that depends on the seed and on nothing else', async () => {
    const background = { r: 128, g: 128, b: 128, alpha: 0.5 };
    const flat = await sharp({ create: { width: 200, height: 150, channels: 4, background } })
      .png()
      .toBuffer();
    const noisy = async (flags) => {
      const [from, to] = setUp({ 'flat.png': flat });
      await resultOf('filters', [from, to], { filters: 'noise', sigma: '10', ...flags });
      return (await load(join(to, 'flat.png'))).data;
    };
    const first = await noisy({});
    const again = await noisy({ segment: '999', backend: 'cpu' });
    const other = await noisy({ seed: '2' });
    expect([first.equals(again), first.equals(other)]).toEqual([true, false]);
    expect(first.every((value, at) => at % 4 < 3 || value === 128)).toBe(true);
    const z = [...first].flatMap((value, at) => (at % 4 < 3 ? (value - 128) / 10 : []));
    const moment = (power) => z.reduce((sum, value) => sum + value ** power, 0) / z.length;
    expect(moment(1)).toBeCloseTo(0, 1);
    expect(moment(2)).toBeCloseTo(1, 1);
    expect(Math.abs(moment(4) - 3)).toBeLessThan(0.15);
  });

  test('takes a folder as people have it, and names what is corrupt', async () => {
    const [png, jpeg, webp] = await Promise.all(
      ['png', 'jpeg', 'webp'].map((format) => picture().toFormat(format).toBuffer()),
    );
    const turned = await picture().withMetadata({ orientation: 6 }).jpeg().toBuffer();
    const images = {
      'a.jpg': jpeg,
      'a.png': png,
      'A.WEBP': webp,
      'Été à Köln.JPG': turned,
      scan: png,
    };
    const [from, to] = setUp({
      ...images,
      'cut.png': png.subarray(0, 200),
      'empty.jpg': '',
      'notes.txt': 'hello',
      '._a.png': 'metadata',
    });
    mkdirSync(join(from, 'folder.png'));
    const exit = await example('filters', from, to, '--filters', 'Mirror', '--json');
    expect(exit.status).toBe(1);
    expect(exit.stderr).toMatch(/cut\.png cannot be read/);
    expect(exit.stderr).toMatch(/empty\.jpg cannot be read/);
    expect(exit.stderr).toContain('7 of 7 items');
    const { written, passedOver } = JSON.parse(exit.stdout);
    expect(passedOver).toEqual(['._a.png', 'folder.png', 'notes.txt']);
    expect(readdirSync(to).sort()).toEqual([
      'A.WEBP.png',
      'a.jpg.png',
      'a.png',
      'scan.png',
      'Été à Köln.png',
    ]);
    for (const { input, output } of written)
      await expectFiltered(join(from, input), join(to, output), ['mirror']);
    expect(await load(join(to, 'Été à Köln.png'))).toMatchObject({ width: 23, height: 37 });
  });

  test('overwrites no input, even one that is a link into the output folder', async () => {
    const png = await picture().png().toBuffer();
    const [[from], [to]] = [setUp({}), setUp({ 'a.png': png })];
    symlinkSync(join(to, 'a.png'), join(from, 'a.png'));
    await expect(resultOf('filters', [to, `${to}/.`])).rejects.toThrow('is the input folder');
    expect((await resultOf('filters', [from, to])).lines[0]).toContain('a.png.png');
    expect(readFileSync(join(to, 'a.png')).equals(png)).toBe(true);
  });

  test('refuses a filter or a folder that does not exist', async () => {
    const [from, to] = setUp({});
    expect(await example('filters', from, to, '--filters', 'sepia')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/"sepia".*sobel/),
    });
    await expect(resultOf('filters', [join(from, 'gone'), to])).rejects.toThrow(
      'gone: no such folder',
    );
  });

  test.for(['photos', 'png-forms'])('handles all of shared/data/%s', async (name, { skip }) => {
    skip(!existsSync(join(data, name)), 'there is no ../shared/data beside the clone');
    const to = join(folder, name);
    const { json } = await resultOf('filters', [join(data, name), to], {
      filters: 'solarise,mirror',
    });
    expect(json.failed).toEqual([]);
    const images = readdirSync(join(data, name)).filter((file) => !file.endsWith('.txt'));
    expect(readdirSync(to)).toHaveLength(images.length);
    for (const file of images)
      await expectFiltered(join(data, name, file), join(to, `${parse(file).name}.png`), [
        'solarise',
        'mirror',
      ]);
  });
});

async function expectBenchmarks(...cases) {
  const ids = cases.map((name) => `gpu/${name}`);
  const exit = await runCommand([
    process.execPath,
    'build/bench/main.js',
    ...ids,
    '--scale',
    '0.005',
    '--rounds',
    '1',
    '--json',
  ]);
  expect(exit.status, exit.stderr).toBe(0);
  expect(JSON.parse(exit.stdout).cases).toMatchObject(
    ids.map((id) => ({ id, workload: expect.stringMatching(/adapter|SIMD/) })),
  );
}

test('the benchmarks run on a small scale, and name their device', () =>
  expectBenchmarks('gpu-js', 'filters', 'nbody', 'sharp-blur'));

onWebGpu(() => {
  test('its benchmarks run on a small scale, and name the adapter', () =>
    expectBenchmarks('overhead-1024', 'overlap-webgpu'));
});
