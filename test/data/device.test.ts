import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { curry, DistributedArray, DistributedMatrix } from 'ossature';
import { describe, expect, it, vi } from 'vitest';
import { failureOf, onWebGpu } from '../gpu/backends.js';

const range = (length, fn) => Array.from({ length }, (_, i) => fn(i));
const plain = (values) => Array.from(values, (x) => (typeof x === 'number' ? x + 0 : plain(x)));
const valuesOf = async (structure) => plain(await structure.gather());

function countsOf(structure) {
  const [uploads, downloads, kernels, bytes] = structure
    .explain()
    .split('\n')[1]
    .match(/\d+/g)
    .map(Number);
  return { uploads, downloads, kernels, bytes };
}

/** Walks to the element that a border gives, one reflection or lap at a time. */
function beyond(k, n, border) {
  while (k < 0 || k >= n) {
    if (border === 'constant') return undefined;
    if (border === 'clamp' || n === 1) return k < 0 ? 0 : n - 1;
    if (border === 'wrap') k += k < 0 ? n : -n;
    else k = k < 0 ? -k : 2 * (n - 1) - k;
  }
  return k;
}

async function outputOf(program, flags = []) {
  const text = `import { DistributedArray } from 'ossature'; ${program}`;
  const args = [...flags, '--input-type=module', '-e', text];
  const options = { timeout: 60_000 };
  return (await promisify(execFile)(process.execPath, args, options)).stdout.trim();
}

/** The start of a program, which gives it a way to disrupt the device that it opens. */
const LOSE = {
  wasm: `let thread;
    process.once('worker', (worker) => (thread = worker));
    const lose = () => thread.terminate();`,
  webgpu: `const { prototype } = (await import('webgpu')).globals.GPUAdapter;
    const { requestDevice } = prototype;
    let opened;
    prototype.requestDevice = function (options) { return (opened = requestDevice.call(this, options)); };
    const lose = () => opened.then((gpu) => (gpu.destroy(), gpu.lost));`,
};

function suite(device) {
  const on = { device };

  it('creates float32 from a function, a value, nothing and a list', async () => {
    expect(await DistributedArray.create(3, (i) => i / 2, on).gather()).toEqual(
      Float32Array.of(0, 0.5, 1),
    );
    expect(await DistributedArray.create(2, 0.1, on).gather()).toEqual(Float32Array.of(0.1, 0.1));
    expect(await valuesOf(DistributedMatrix.create(2, 1, undefined, on))).toEqual([[0], [0]]);
    const source = Float64Array.of(0.1, 2);
    const made = DistributedArray.from(source, on);
    source.fill(9);
    expect(await made.gather()).toEqual(Float32Array.of(0.1, 2));
  });

  it('gives one element, a copy, and the text of all', async () => {
    const m = DistributedMatrix.create(2, 3, (i, j) => 10 * i + j, on);
    const copy = m.copy();
    m.mapInPlace((x) => -x);
    expect([await m.at(1, 2), await copy.at(1, 0)]).toEqual([-12, 10]);
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    expect(await copy.show()).toBe('(0 1 2)\n(10 11 12)');
    log.mockRestore();
    await expect(m.at(2, 0)).rejects.toMatchObject({ code: 'INDEX_OUT_OF_RANGE' });
  });

  it('reads constants, tables, helpers and curried arguments as they were at the call', async () => {
    let scale = 2;
    const weights = [1, 10, 100];
    const square = (x) => x * x;
    const weigh = (i, x) => square(x) * scale + weights[i % 3];
    const a = DistributedArray.create(5, (i) => i, on);
    const first = a.mapIndex(weigh);
    scale = 3;
    weights[0] = 7;
    const second = a.mapIndex(weigh);
    expect(await valuesOf(first)).toEqual([1, 12, 108, 19, 42]);
    expect(await valuesOf(second)).toEqual([7, 13, 112, 34, 58]);
    const line = curry((slope, offset, x) => slope * x + offset);
    expect(await valuesOf(a.map(line(2)(1)))).toEqual([1, 3, 5, 7, 9]);
    expect(await valuesOf(a.map((x) => -x).map(Math.abs))).toEqual([0, 1, 2, 3, 4]);
  });

  it('agrees with plain loops on random programs', async () => {
    const borders = fc.constantFrom('clamp', 'wrap', 'mirror', 'constant');
    const small = fc.integer({ min: -4, max: 4 });
    const step = fc.record({
      kind: fc.nat(3),
      inPlace: fc.boolean(),
      p: small,
      q: small,
      border: borders,
    });
    const side = fc.integer({ min: 1, max: 9 });
    const shifted = curry((p, q, at, i, j) => at(p, q) - at(0, 1) + i - j);
    const steps = fc.array(step, { maxLength: 5 });
    const property = fc.asyncProperty(side, side, steps, async (rows, cols, program) => {
      const table = (fn) => range(rows, (i) => range(cols, (j) => fn(i, j) + 0));
      const start = table((i, j) => ((i * 7 + j * 3) % 11) - 5);
      const other = DistributedMatrix.from(start, on);
      let [m, model] = [other.copy(), start];
      for (const { kind, inPlace, p, q, border } of program) {
        const [old, suffix] = [model, inPlace ? 'InPlace' : ''];
        if (kind === 0) {
          m = m[`mapIndex${suffix}`]((i, j, x) => (x > 0 ? x - i : x + 2 * j));
          model = table((i, j) => (old[i][j] > 0 ? old[i][j] - i : old[i][j] + 2 * j));
        } else if (kind === 1) {
          m = m[`zipWith${suffix}`](m, (x, y) => x + y);
          model = table((i, j) => 2 * old[i][j]);
        } else if (kind === 2) {
          m = m[`zipWithIndex${suffix}`](other, (i, j, x, y) => x - y * i + j);
          model = table((i, j) => old[i][j] - start[i][j] * i + j);
        } else {
          const fill = border === 'constant' ? 3 : undefined;
          m = m[`mapStencil${suffix}`](shifted(p, q), { radius: 4, border, fill });
          const get = (i, j) => old[beyond(i, rows, border)]?.[beyond(j, cols, border)] ?? 3;
          model = table((i, j) => get(i + p, j + q) - get(i, j + 1) + i - j);
        }
      }
      expect(await valuesOf(m)).toEqual(model);
      expect((await m.reduce('plus')) + 0).toBe(model.flat().reduce((x, y) => x + y));
    });
    await fc.assert(property, { seed: 6, numRuns: 25 });
  });

  it.each(['clamp', 'wrap', 'mirror', 'constant'])(
    'runs a stencil on an array with the border %s',
    async (border) => {
      const values = [1, 2, 4, 8, 16];
      const window = (at, i) => {
        let sum = i;
        for (let d = -6; d <= 6; d++) sum += d * at(d);
        return sum;
      };
      const expected = range(5, (i) => window((d) => values[beyond(i + d, 5, border)] ?? 0, i));
      const a = DistributedArray.from(values, on);
      expect(await valuesOf(a.mapStencil(window, { radius: 6, border }))).toEqual(expected);
    },
  );

  it.each([1, 32, 33, 1025, 300_001])('folds %i elements in their order', async (size) => {
    const values = range(size, (i) => (i * 7 + 3) % 13);
    const a = DistributedArray.from(values, on);
    // Composes maps x -> s x + t modulo 13, each packed as 16 s + t: associative, not commutative.
    const compose = (f, g) => {
      const [s, t, u, v] = [(f | 0) >> 4, f & 15, (g | 0) >> 4, g & 15];
      return ((s * u) % 13) * 16 + ((t * u + v) % 13);
    };
    const pack = (i, x) => (1 + (i % 12)) * 16 + x;
    const packed = values.map((x, i) => pack(i, x));
    expect(await a.mapIndex(pack).fold(compose)).toBe(packed.reduce(compose));
    expect(await a.mapIndexInPlaceFold(pack, compose, 37)).toBe(packed.reduce(compose, 37));
    expect(await a.mapReduce((x) => x + 1, 'plus')).toBe(values.reduce((x, y) => x + y + 1, 0));
    expect(await a.reduce('min')).toBe(values.reduce((x, y) => Math.min(x, y)));
  });

  it('gives a matrix’s fold both indexes', async () => {
    const m = DistributedMatrix.create(7, 11, 1, on);
    const sum = range(77, (k) => 100 * Math.floor(k / 11) + (k % 11) + 1).reduce((x, y) => x + y);
    expect(
      await m.mapIndexInPlaceFold(
        (i, j, x) => 100 * i + j + x,
        (x, y) => x + y,
      ),
    ).toBe(sum);
  });

  it('works with no elements', async () => {
    const a = DistributedArray.from([], on).mapStencil((at) => at(1));
    expect([await valuesOf(a), await a.reduce('multiply'), await a.fold(Math.max, 4)]).toEqual([
      [],
      1,
      4,
    ]);
    await expect(a.fold(Math.max)).rejects.toThrow('no elements');
  });

  it('uploads once and downloads once, however many calls lie between', async () => {
    const probe = await DistributedArray.create(1, 0, on).done();
    const before = countsOf(probe);
    const a = DistributedArray.from(
      range(100, (i) => i),
      on,
    );
    const ones = DistributedArray.create(100, 1, on);
    for (let turn = 0; turn < 70; turn++)
      a.mapStencilInPlace((at) => at(1), { border: 'wrap' }).zipWithInPlace(ones, (x, y) => x + y);
    await a.done();
    expect(countsOf(a).downloads).toBe(before.downloads);
    expect(await valuesOf(a)).toEqual(range(100, (i) => ((i + 70) % 100) + 70));
    expect(countsOf(a)).toMatchObject({
      uploads: before.uploads + 1,
      downloads: before.downloads + 1,
      kernels: before.kernels + 141,
    });
  });

  it('frees a structure after the calls made so far', async () => {
    const a = await DistributedArray.create(2 ** 20, 2, on).done();
    const probe = await DistributedArray.create(1, 0, on).done();
    const { bytes } = countsOf(probe);
    const sum = a.reduce('plus');
    a.dispose();
    expect(await sum).toBe(2 ** 21);
    expect(countsOf(await probe.done()).bytes).toBeLessThanOrEqual(bytes - 2 ** 22);
    expect(await failureOf(() => a.map((x) => x))).toMatchObject({ code: 'DISPOSED' });
    await expect(a.gather()).rejects.toMatchObject({ code: 'DISPOSED' });
  });

  it('refuses a size past the limit, also in what is made from it, and goes on', async () => {
    const huge = DistributedMatrix.create(2 ** 15, 2 ** 15, 0, on);
    const error = await failureOf(() => huge.map((x) => x + 1).reduce('plus'));
    expect(error).toMatchObject({
      code: 'SIZE_LIMIT',
      message: expect.stringMatching(/at most \d+ elements/),
    });
    expect(await DistributedArray.create(3, 2, on).reduce('plus')).toBe(6);
  });

  it('needs no other import, keeps the loss of its device but survives a thread, and ends with nothing disposed of', async () => {
    const program = `${LOSE[device]}
      const make = () => DistributedArray.create(2 ** 20, (i) => i % 2, { device: '${device}' });
      const a = make();
      console.log(await a.reduce('plus'));
      await lose();
      const after = [a.reduce('plus'), a.map((x) => x + 1).gather(), a.zipWith(make(), Math.max).done()];
      for (const { reason } of await Promise.allSettled(after)) console.log(reason?.code ?? 'none');
      a.dispose();
      console.log(await make().reduce('plus'));`;
    const [sum, lost] = [String(2 ** 19), device === 'wasm' ? 'none' : 'DEVICE_LOST'];
    expect((await outputOf(program)).split('\n')).toEqual([sum, lost, lost, lost, sum]);
  });
}

describe('on the wasm device', () => suite('wasm'));
onWebGpu(() => suite('webgpu'));

describe('what a device refuses', () => {
  const on = { device: 'wasm' };
  const make = () => DistributedArray.from([1, 2, 3], { ...on, name: 'a' });
  const again = (x) => (x > 0 ? again(x - 1) : 0);
  const structure = make();
  let total = 0;

  it.each([
    [(x) => x + Math.random(), /line 1 of the function.*Math\.random/],
    [(x) => `${x}`.length, /template literal/],
    [(x) => again(x), /recursive/],
    [(x) => (total += x), /writes to `total`/],
    [(x) => [x, x], /its result is not a number/],
    [() => {}, /its result is undefined/],
    [parseFloat, /the function is built in/],
    [(x) => x + structure.get(0), /captures a distributed structure/],
  ])('refuses %s at the call, with the reason and no effect', async (fn, reason) => {
    const a = make();
    const { code, message } = await failureOf(() => a.mapInPlace(fn));
    expect(code).toBe('KERNEL_INVALID');
    expect(message).toMatch(/^mapInPlace: a device cannot run this function/);
    expect(message).toMatch(reason);
    expect(await valuesOf(a)).toEqual([1, 2, 3]);
  });

  it('refuses a stencil on a matrix that gives one offset', () => {
    const m = DistributedMatrix.create(2, 2, 0, on);
    expect(() => m.mapStencil((at) => at(1))).toThrow('an offset of `at` is undefined');
  });

  it('refuses other types and unknown devices', () => {
    expect(() => DistributedArray.create(1, 0, { ...on, type: 'float64' })).toThrow(
      "only 'float32'",
    );
    expect(() => make().map((x) => x, { type: 'int32' })).toThrow("only 'float32'");
    expect(() => DistributedArray.from(['x'], on)).toThrow('must be a number');
    expect(() => DistributedArray.from([1], { device: 'cuda' })).toThrow("'webgpu' or 'wasm'");
  });

  it('refuses a zip of structures in different places', () => {
    const [a, b] = [make(), DistributedArray.from([1, 2, 3], { name: 'b' })];
    const c = DistributedArray.from([1, 2, 3], { device: 'webgpu', name: 'c' });
    expect(() => a.zipWith(b, Math.max)).toThrow('a is on the wasm device and b is on no device');
    expect(() => b.zipWith(a, (x) => x)).toThrow('b is on no device and a is on the wasm device');
    expect(() => a.zipWith(c, Math.max)).toThrow('c is on the webgpu device');
  });

  it.each([
    (a) => a.scan((x, y) => x + y),
    (a) =>
      a.mapIndexInPlaceScan(
        (i) => i,
        (x, y) => x + y,
      ),
    (a) =>
      a.mapIndexInPlacePermutePartition(
        (i) => i,
        (p) => p,
      ),
    (a) => a.mapPartitionInPlace((values) => values.fill(0)),
    (a) => a.permute((i) => 2 - i),
    (a) => a.permutePartition((p) => p),
    (a) => a.broadcast(0),
    (a) => a.broadcastPartition(0),
    (a) => a.allToAll([[0, 3]], 0),
    (a) => a.set(0, 5),
    (a) => a.copyWithGap(5, 0),
    (a) => a.gatherInto(make()),
    (a) => a.get(0),
    (a) => DistributedArray.create(3, (i) => a.get(i)),
    () => DistributedMatrix.create(2, 2, 0, on).foldRows('plus'),
    () => DistributedMatrix.create(2, 2, 0, on).rotateRows(1),
    () => DistributedMatrix.create(2, 2, 0, on).broadcastRow(1),
  ])('refuses %s, and says how to bring the data back', async (act) => {
    const a = make();
    expect((await failureOf(() => act(a))).message).toMatch(/on the wasm device.*gather\(\)/);
    expect(await valuesOf(a)).toEqual([1, 2, 3]);
  });

  it('never falls back from a device that is missing', async () => {
    const program = `await DistributedArray.from([1], { device: 'webgpu' }).map((x) => x).gather().catch((error) => console.log(error.code));`;
    expect(await outputOf(program, ['--no-addons'])).toBe('DEVICE_UNAVAILABLE');
  });
});
