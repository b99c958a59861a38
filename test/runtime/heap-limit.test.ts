// What docs/errors.md says of running out of memory.
import { describe, expect, it } from 'vitest';
import { runProgram } from '../program.js';

const withLimit = (megabytes, fn, flags) =>
  runProgram(
    `import { getHeapStatistics } from 'node:v8';
    const runtime = new Runtime({ threads: 1, resourceLimits: { maxOldGenerationSizeMb: ${megabytes}, maxYoungGenerationSizeMb: 4 } });
    console.log(await new Atomic(${fn}).run([0], { runtime }).toArray().catch((error) => error.cause.cause.code));`,
    flags,
  );

describe.concurrent('a thread at its heap limit', () => {
  it('is replaced if small objects fill the heap', async () => {
    const { status, stdout } = await withLimit(16, '() => { for (let list; ; ) list = { list }; }');
    expect([status, stdout]).toEqual([0, 'ERR_WORKER_OUT_OF_MEMORY\n']);
  });

  it.each([
    ['array', '() => { for (const all = []; ; ) all.push(0.5); }'],
    ['Map', '() => { for (let all = new Map(), i = 0; ; i++) all.set(i, i); }'],
  ])('takes the process with it if one %s grows past the limit', async (_, fn) => {
    const { status, stderr } = await withLimit(64, fn);
    expect(status).not.toBe(0);
    expect(stderr).toContain('JavaScript heap out of memory');
  });

  it('does not count typed arrays', async () => {
    const { stdout } = await withLimit(16, '() => new Uint8Array(64 << 20).fill(1).length >> 20');
    expect(stdout).toBe('[ 64 ]\n');
  });

  it('has the limit of --max-old-space-size, if that is given', async () => {
    const isRaised = '() => getHeapStatistics().heap_size_limit >= 300 << 20';
    expect((await withLimit(16, isRaised)).stdout).toBe('[ false ]\n');
    expect((await withLimit(16, isRaised, ['--max-old-space-size=300'])).stdout).toBe('[ true ]\n');
  });
});
