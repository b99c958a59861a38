import { Atomic } from 'ossature';
import { Kernel, Loop, Pipeline, Stream } from 'ossature/gpu';
import { expect, test, vi } from 'vitest';
import { range, until } from '../runtimes.js';
import { failureOf, numbersIn, onWebGpu, useStreams } from './backends.js';

const shader = (declarations, body) => `${declarations}
@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  ${body}
}`;
const arrays = (from, to = from) => `@group(0) @binding(0) var<storage, read> a: array<${from}>;
@group(0) @binding(1) var<storage, read_write> b: array<${to}>;`;
const each = (value) => `if (id.x < arrayLength(&b)) { b[id.x] = ${value}; }`;

const square = Kernel.wgsl({
  name: 'square',
  code: shader(arrays('f32'), each('a[id.x] * a[id.x]')),
});
const increment = new Kernel(function (a) {
  return a[this.thread.x] + 1;
});

onWebGpu(() => {
  // It comes first, as streams that are open together share their device.
  test('a lost device rejects what is pending, whatever onError says, and a new stream works', async () => {
    const { globals } = await import('webgpu');
    const requested = vi.spyOn(globals.GPUAdapter.prototype, 'requestDevice');
    const stream = new Stream(new Loop(increment, { times: 1e9 }), {
      backend: 'webgpu',
      overlap: 2,
    });
    const futures = range(3).map(() => stream.write([1]));
    const hosted = new Atomic(stream, { onError: 'skip' })
      .run([[1], [2]])
      .toArray()
      .catch((error) => error);
    await until(() => stream.stats.dispatches > 600);
    (await requested.mock.results[0].value).destroy();
    requested.mockRestore();
    for (const future of [...futures, stream.write([1])])
      await expect(future).rejects.toMatchObject({ code: 'DEVICE_LOST' });
    expect(await hosted).toMatchObject({ name: 'StageError', cause: { code: 'DEVICE_LOST' } });
    expect(numbersIn(await open(increment).write([1]))).toEqual([2]);
    await stream.close();
  });

  const open = useStreams('webgpu');

  test('shaders and functions mix in one tree, with one upload and one download', async () => {
    const stream = open(
      new Pipeline(increment, new Loop(new Pipeline(square, increment), { times: 2 })),
      { backend: 'auto' },
    );
    expect(numbersIn(await stream.write([0, 1, 2]))).toEqual([5, 26, 101]);
    expect([stream.backend, stream.stats]).toMatchObject(['webgpu', { uploads: 1, downloads: 1 }]);
  });

  test('a shader takes packed RGBA, is told the size in pixels, and feeds a function its bytes', async () => {
    const flip = Kernel.wgsl({
      code: shader(
        `struct Size { width: u32, mask: u32 }\n@group(0) @binding(7) var<uniform> size: Size;\n${arrays('u32')}`,
        'if (id.x < size.width) { b[id.y * size.width + id.x] = a[id.y * size.width + size.width - 1 - id.x] ^ size.mask; }',
      ),
      uniforms: { mask: 0 },
    });
    const frame = { data: Uint8ClampedArray.from(range(16)), shape: [8, 2] };
    const flipped = [4, 5, 6, 7, 0, 1, 2, 3, 12, 13, 14, 15, 8, 9, 10, 11];
    expect((await open(flip).write(frame)).data).toEqual(Uint8Array.from(flipped));
    const alphas = new Kernel(
      function (bytes) {
        return bytes[this.thread.y][4 * this.thread.x + 3];
      },
      { output: ([w, h]) => [w / 4, h] },
    );
    const { data } = await open(new Pipeline(flip, alphas)).write(frame, {
      uniforms: { mask: 0xff000000 },
    });
    expect(numbersIn(data)).toEqual([248, 252, 240, 244]);
  });

  test('a shader has vectors, overrides, constant arrays and several outputs', async () => {
    const code = shader(
      `override gain: f32 = 1;
      @binding(3) @group(0) var<storage, read_write> signs: array<vec2i>;
      @group(0) @binding(2) var<storage> table: array<f32>; // @group(1) @binding(0) var<uniform> no: mat2x2f;
      ${arrays('vec2<f32>')}`,
      'if (id.x < arrayLength(&b)) { b[id.x] = a[id.x].yx * gain + table[id.x]; signs[id.x] = vec2i(sign(a[id.x])); }',
    );
    const result = await open(
      Kernel.wgsl({ code, constants: { gain: 2, table: [100, 200] } }),
    ).write([1, -2, 0, 4]);
    expect(result).toEqual([Float32Array.of(96, 102, 208, 200), Int32Array.of(1, -1, 0, 1)]);
  });

  test('a shader may come from a file with a byte-order mark and CRLF', async () => {
    const code = `\uFEFF${shader(arrays('f32'), each('-a[id.x]')).replaceAll('\n', '\r\n')}`;
    expect(numbersIn(await open(Kernel.wgsl({ code })).write([1, 2]))).toEqual([-1, -2]);
  });

  test('outputs begin at zero, though their buffers are reused', async () => {
    const code = shader(
      arrays('u32', 'atomic<u32>'),
      'if (id.x < arrayLength(&a)) { atomicAdd(&b[a[id.x]], 1); }',
    );
    const stream = open(Kernel.wgsl({ code, output: [3], threads: (input) => input }), {
      overlap: 1,
    });
    const values = Uint32Array.from(range(1000), (at) => at % 3);
    for (const turn of range(3))
      expect([turn, ...(await stream.write(values))]).toEqual([turn, 334, 333, 333]);
  });

  test('a function has more cells than one row of workgroups holds', async () => {
    const cells = 65_536 * 128 + 5;
    const result = await open(
      new Kernel(
        function () {
          return this.thread.x;
        },
        { output: [cells], type: 'int32' },
      ),
    ).write();
    expect([result.length, result.findIndex((value, at) => value !== at)]).toEqual([cells, -1]);
  });

  test('a shader that does not compile is named, with its line', async () => {
    const error = await failureOf(() =>
      open(Kernel.wgsl({ name: 'typo', code: shader(arrays('f32'), 'b[id.x] = c[id.x];') })).write([
        1,
      ]),
    );
    expect(error).toMatchObject({
      code: 'KERNEL_INVALID',
      message: expect.stringMatching(/"typo".*line 5.*`b\[id.x\] = c\[id.x\];`.*'c'/),
    });
  });

  test('data that the shader or the device cannot take is refused, never answered with old contents', async () => {
    await expect(open(square).write(Int32Array.of(1))).rejects.toThrow(
      /`a` is array<f32>, but its data is int32/,
    );
    const stream = open(Kernel.wgsl({ code: shader(arrays('vec4f'), each('a[id.x]')) }));
    await expect(stream.write([1, 2])).rejects.toMatchObject({ code: 'SHAPE_MISMATCH' });
    expect(numbersIn(await stream.write([1, 2, 3, 4]))).toEqual([1, 2, 3, 4]);
    await expect(
      open(Kernel.wgsl({ code: shader(arrays('f32'), ''), threads: [2 ** 40] })).write([1]),
    ).rejects.toMatchObject({ code: 'SIZE_LIMIT' });
  });
});

test.each(['wasm', 'cpu'])('a shader is refused on %s', (backend) => {
  expect(() => new Stream(new Pipeline(increment, square), { backend })).toThrow(
    /"square" is written in WGSL.*webgpu/,
  );
});

test.each([
  [arrays('f32'), /0 @compute functions/],
  [shader(arrays('f32').replace('group(0)', 'group(1)'), ''), /line 1.*@group\(0\)/],
  [
    shader(`${arrays('f32')}\n@group(0) @binding(2) var<uniform> m: mat2x2f;`, ''),
    /line 3.*an f32, an i32 or a u32/,
  ],
  [shader('', ''), /no output/],
])(
  'a shader whose declarations cannot be used is refused when it is made (%#)',
  (code, message) => {
    expect(() => Kernel.wgsl({ code })).toThrow(message);
  },
);
