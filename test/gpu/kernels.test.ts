import fc from 'fast-check';
import { Kernel } from 'ossature/gpu';
import { describe, expect, test } from 'vitest';
import { range } from '../runtimes.js';
import { failureOf, numbersIn, onBackends, plainly } from './backends.js';
import { aProgram } from './random-kernels.js';

const grid = (width, height) =>
  range(height).map((y) => range(width).map((x) => ((x * 7 + y * 13) % 23) - 6));

onBackends((open, backend) => {
  const run = (fn, input, options, request) => open(new Kernel(fn, options)).write(input, request);
  const agrees = async (fn, input, shape, options = {}) =>
    void expect(numbersIn(await run(fn, input, options))).toEqual(
      plainly(fn, [input], shape, options),
    );

  test('computes each cell in one, two and three dimensions, and gives back the form it got', async () => {
    expect(
      await run(
        function (a) {
          return a[this.thread.x] * 2;
        },
        [1, 2, 3.5],
      ),
    ).toEqual(Float32Array.of(2, 4, 7));
    const transposed = await run(
      function (a) {
        return a[this.thread.x][this.thread.y];
      },
      [
        [1, 2, 3],
        [4, 5, 6],
      ],
      { output: ([w, h]) => [h, w] },
    );
    expect(transposed.map((row) => [...row])).toEqual([
      [1, 4],
      [2, 5],
      [3, 6],
    ]);
    await agrees(
      function (a) {
        const { x, y, z } = this.thread;
        return (
          a[z][y][x] + a[this.output.z - 1 - z][0][x] * a.length + a[0].length * a[0][0].length
        );
      },
      [grid(5, 3), grid(5, 3).reverse()],
      [5, 3, 2],
    );
  });

  test('gives every cell of any size, including those that fill no vector or workgroup', async () => {
    const stream = open(
      new Kernel(function (a) {
        return a[this.thread.x] + this.thread.x;
      }),
    );
    for (const length of [0, 1, 2, 3, 5, 127, 129, 300_001]) {
      const result = await stream.write(new Float32Array(length).fill(1));
      expect([result.length, result.findIndex((value, at) => value !== at + 1)]).toEqual([
        length,
        -1,
      ]);
    }
  });

  test('agrees with plain JavaScript on random programs', async () => {
    const input = grid(11, 3);
    const property = fc.asyncProperty(aProgram, (text) =>
      agrees(new Function('a', text), input, [11, 3]),
    );
    const numRuns = Number(process.env.GPU_PROGRAMS ?? (backend === 'webgpu' ? 12 : 20));
    await fc.assert(property, { seed: { cpu: 5, wasm: 6, webgpu: 4 }[backend], numRuns });
  });

  test('takes constants, tables and helpers from around it, as they were when it was made', async () => {
    let scale = 3;
    const weights = [1, 10, 100];
    const settings = { offset: 0.5, flip: true };
    const { abs } = Math;
    const weigh = (row, at) => row[at] * weights[at % weights.length];
    function fn(a) {
      const both = (v) => [abs(v), v < 0];
      const [size, isNegative] = both(weigh(a, this.thread.x));
      return settings.flip && isNegative
        ? size * scale
        : size + settings.offset + this.constants.table[1][this.thread.x & 1];
    }
    const options = {
      constants: {
        table: [
          [0, 0],
          [7, 8],
        ],
      },
    };
    const input = [1, -2, 3, -4, 5];
    const expected = plainly(fn, [input], [5], options);
    const stream = open(new Kernel(fn, options));
    scale = 0;
    weights.fill(0);
    expect(numbersIn(await stream.write(input))).toEqual(expected);
  });

  test('keeps all 32 bits of the whole numbers in a plain table', async () => {
    const palette = [0xff112233, 0x01000001, 7];
    const signed = [[-(2 ** 31), 2 ** 31 - 1, -16_777_217]];
    await agrees(
      function (a) {
        return (palette[a[this.thread.x]] ^ signed[0][this.thread.x]) >>> 0;
      },
      [2, 0, 1],
      [3],
      { type: 'uint32' },
    );
  });

  test('gives a table’s last element for a masked, shifted or byte index past it', async () => {
    const table = range(255).map((n) => 3 * n);
    const result = await run(
      function (bytes) {
        const v = bytes[this.thread.x];
        return [table[v], table[(v * 257) & 255], table[(v << 24) >>> 24], table[v & 127]];
      },
      Uint8Array.of(254, 255),
    );
    expect(numbersIn(result)).toEqual([762, 762, 762, 762, 762, 762, 378, 381]);
  });

  test('finds helpers that are passed by name', async () => {
    const functions = [
      function triple(v) {
        return 3 * v;
      },
    ];
    expect(
      numbersIn(
        await run(new Function('a', 'return triple(a[this.thread.x])'), [1, 2], { functions }),
      ),
    ).toEqual([3, 6]);
  });

  test('takes several inputs, lone numbers among them, and gives several outputs', async () => {
    const [sum, passed, isLarger] = await run(
      function (a, b, k) {
        const { x } = this.thread;
        return [a[x] + k * b[x], b, a[x] > b[x]];
      },
      [[1, 9], Int16Array.of(-3, 40), 2],
    );
    expect([sum, passed, isLarger]).toEqual([
      Float32Array.of(-5, 89),
      Int16Array.of(-3, 40),
      Float32Array.of(1, 0),
    ]);
  });

  test('needs no input if it has an output shape', async () => {
    expect(
      numbersIn(
        await run(
          function () {
            return this.thread.x / 4;
          },
          undefined,
          { output: [3] },
        ),
      ),
    ).toEqual([0, 0.25, 0.5]);
  });

  test('reads uniforms from the request, from its frame or from the defaults', async () => {
    const stream = open(
      new Kernel(
        function (a) {
          return a[this.thread.x] * this.uniforms.gain + (this.uniforms.seed & 255);
        },
        { uniforms: { gain: 2 } },
      ),
    );
    const seed = 0xfffffe01;
    expect(numbersIn(await stream.write([1, 2], { uniforms: { seed } }))).toEqual([3, 5]);
    expect(
      await stream.write({ data: [1, 2], uniforms: { seed, gain: 0.5 }, name: 'kept' }),
    ).toMatchObject({ data: Float32Array.of(1.5, 2), shape: [2], name: 'kept' });
    await expect(stream.write([1])).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('`seed`, which has no value'),
    });
    await expect(stream.write([1], { uniforms: { sed: 1 } })).rejects.toThrow(
      /no kernel.*`sed`.*seed/,
    );
  });

  test('reads every kind of typed array, at any offset', async () => {
    const stream = open(
      new Kernel(function (a) {
        return a[this.output.x - 1 - this.thread.x];
      }),
    );
    const values = [9, -1, 200, 3, -70, 255, 1, 0];
    const kinds = [
      Int8Array,
      Uint8Array,
      Uint8ClampedArray,
      Int16Array,
      Uint16Array,
      Int32Array,
      Uint32Array,
      Float64Array,
    ];
    const shared = new Float32Array(new SharedArrayBuffer(12)).fill(4);
    for (const array of [
      ...kinds.map((Kind) => Kind.from(values).subarray(1)),
      Buffer.from(values),
      shared,
    ]) {
      expect(await stream.write(array)).toEqual(Float32Array.from(array).reverse());
    }
  });

  test('keeps whole numbers exact where a float would round them', async () => {
    const input = Uint32Array.of(0, 1, 16_777_217, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1, 123_456_789);
    const fns = [
      function (a) {
        return Math.imul(a[this.thread.x] ^ 0x9e3779b9, 0x85ebca6b) >>> 0;
      },
      function (a) {
        return (a[this.thread.x] % 1000) + Math.floor(a[this.thread.x] / 7);
      },
      function (a) {
        const v = a[this.thread.x] & 0xfffff;
        return (
          (v * v > 2e9) + 2 * (v * v === v * (v + 1) - v) + 4 * (a[this.thread.x] > 16_777_216)
        );
      },
    ];
    for (const fn of fns) await agrees(fn, input, [input.length], { type: 'uint32' });
  });

  test('keeps the fractions in an index, a counter and a sum', async () => {
    await agrees(
      function (a) {
        let sum = 0;
        for (let t = 0; t < 2; t += 0.5) sum += t * this.thread.x;
        return (
          sum +
          a[Math.floor(this.thread.x * 0.5)] +
          (a[this.thread.x] % 1.5) +
          Math.round(-this.thread.x / 2)
        );
      },
      [1, -2.25, 3, 4.5, 5, 6],
      [6],
    );
  });

  test('gives the remainder of a large float: exact by a small whole number, and else in range', async () => {
    const input = [1e9, -2e9, 123_456_792, 16_777_220, -7.25, 3];
    await agrees(
      function (a) {
        const v = a[this.thread.x];
        return [v % 7, v % (this.thread.x - 1000), v % 64, v % 1e30][this.thread.y];
      },
      input,
      [6, 4],
      { output: [6, 4] },
    );
    const sizes = await run(function (a) {
      return Math.abs((a[this.thread.x] * 8) % 1.7);
    }, input);
    expect(sizes.filter((size) => !(size < 1.7))).toHaveLength(0);
  });

  test('assigns to the variables in an object pattern', async () => {
    await agrees(
      function (a) {
        let [p, q] = [a[this.thread.x], 2];
        ({ p, q = 0 } = { p: q, q: p });
        return 10 * p + q;
      },
      [1, 3],
      [2],
    );
  });

  test('runs long loops to their end, and has switch and var', async () => {
    await agrees(
      function (a) {
        // eslint-disable-next-line no-var
        var turns = 0;
        while (true) if (++turns >= a[this.thread.x]) break;
        switch (this.thread.x) {
          case 0:
            turns += 1;
          // falls through
          case 1: {
            turns *= 2;
            break;
          }
          case 2:
            return -1;
          default:
            turns = -turns;
        }
        return turns;
      },
      [5000, 20_000, 1, 7],
      [4],
    );
  });

  test('has the functions of Math, to the precision of a float', async () => {
    const names =
      'sqrt cbrt exp expm1 log log2 log10 log1p sin cos tan asin acos atan sinh cosh tanh asinh atanh sign'.split(
        ' ',
      );
    const calls = [
      ...names.map((name) => `Math.${name}(v)`),
      'Math.acosh(1 + v)',
      'Math.atan2(v, -2)',
      'Math.hypot(v, 3)',
      '(-v) ** 5',
      '2 ** v',
      'Math.min(Infinity, v * Math.PI)',
    ];
    const fn = new Function('a', `const v = a[this.thread.x]; return [${calls}][this.thread.y];`);
    const input = [0.125, 0.5, 0.875];
    const shape = [3, calls.length];
    const result = numbersIn(await run(fn, input, { output: shape }));
    plainly(fn, [input], shape).forEach((value, at) =>
      expect(result[at], calls[Math.floor(at / 3)]).toBeCloseTo(value, 3),
    );
  });

  test('gives the cell at the edge for a read past it', async () => {
    const result = await run(
      function (a) {
        return a[this.thread.y - 1][this.thread.x + 1] + a[1e6][-5];
      },
      [
        [1, 2],
        [30, 40],
      ],
    );
    expect(numbersIn(result)).toEqual([32, 32, 32, 32]);
  });

  test('refuses arrays that do not fit, and goes on to the next request', async () => {
    const stream = open(
      new Kernel(function add(a, b) {
        return a[this.thread.x] + b[this.thread.x];
      }),
    );
    const cases = [
      [
        [
          [1, 2, 3],
          [1, 2],
        ],
        /"add".*input 2.*\[2\].*\[3\]/,
      ],
      [[[1], [1, 2]], /input 2/],
      [[[[1]], [[1]]], /2 dimensions, but is read with 1 index/],
      [[[1], [1], [1]], /takes 2 inputs, but got 3/],
      [[[[1, 2], [3]], [1]], /input 1\[1\] has 1 elements/],
      [{ data: [[1, 2, 3], [1]], shape: [2, 2] }, /has 4 elements, but the data has 3/],
    ];
    for (const [input, message] of cases) {
      expect(await failureOf(() => stream.write(input))).toMatchObject({
        code: 'SHAPE_MISMATCH',
        message: expect.stringMatching(message),
      });
    }
    await expect(
      stream.write([
        [1, '2'],
        [1, 2],
      ]),
    ).rejects.toThrow(/input 1\[1\] must be a number, but is '2'/);
    expect(numbersIn(await stream.write([[1], [2]]))).toEqual([3]);
  });

  test('refuses a buffer past the limit, and says what the limit is', async () => {
    const error = await failureOf(() =>
      run(
        function huge() {
          return 1;
        },
        undefined,
        { output: [2 ** 16, 2 ** 16] },
      ),
    );
    expect(error).toMatchObject({
      code: 'SIZE_LIMIT',
      message: expect.stringMatching(/"huge".*17179869184 bytes.*limit.* \d+ bytes/),
    });
  });
});

describe('a kernel that does not compile', () => {
  test.each([
    ["return 'text';", /only numbers/],
    ['return missing + 1;', /`missing` is not defined/],
    ['a[0] = 1; return 1;', /cannot write to an array/],
    ['return a.map((v) => v);', /no `map`/],
    ['console.log(1); return 1;', /`console.log`/],
    ['return Math.random();', /Hash the cell/],
    ['function f(n) { return f(n); } return f(1);', /recursive/],
    ['for (const v of a) return v;', /for of statement/],
    ['let v = a[0]; v ||= 1; return v;', /cannot use `\|\|=`/],
    ['for (;;) {}', /never ends/],
    ['return this.thread.w;', /x, y and z/],
  ])('is refused when it is made, with its name and line: %s', async (line, reason) => {
    const error = await failureOf(
      () => new Kernel(new Function('a', `const one = 1;\n${line}`), { name: 'faulty' }),
    );
    expect(error.code).toBe('KERNEL_INVALID');
    // `new Function` puts two lines before the body.
    expect(error.message).toContain(
      `Kernel "faulty" does not compile at line 4 of its function, \`${line}\``,
    );
    expect(error.message).toMatch(reason);
  });

  test('names the helper that is at fault, and the capture that is written to', () => {
    let total = 0;
    const count = (v) => (total += v);
    expect(
      () =>
        new Kernel(function counts(a) {
          return count(a[0]);
        }),
    ).toThrow(/"counts".*line 1 of `count`.*writes to `total`/);
    expect(total).toBe(0);
  });

  test('is refused if it may return nothing', () => {
    expect(
      () =>
        new Kernel(function (a) {
          if (a[0] > 0) return 1;
        }),
    ).toThrow(/return nothing/);
    expect(() => new Kernel(function () {})).toThrow(/returns nothing/);
  });
});
