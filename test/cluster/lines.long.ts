import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { fromLines, parallel } from 'ossature';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { range } from '../runtimes.js';
import { describeCluster, root, TestCluster } from './harness.js';

describeCluster('fromLines on a cluster', () => {
  const cluster = new TestCluster();
  const lines = range(100_000).map((i) => `caller ${i} é`);
  const text = lines.join('\n');
  let runtime;

  function write(name: string, content: string | Buffer): string {
    writeFileSync(join(cluster.folder, name), content);
    return join(cluster.folder, name);
  }

  async function read(file: string) {
    const found = await parallel(fromLines(file), { runtime })
      .map((line) => line.toUpperCase())
      .toArray();
    return found.join('\n');
  }

  beforeAll(async () => {
    await cluster.startServer();
    for (const name of ['a', 'b']) mkdirSync(join(cluster.folder, name));
    const starting = ['a', 'b'].map((name) =>
      cluster.startWorker({ cwd: join(cluster.folder, name) }),
    );
    await Promise.all(starting);
    runtime = await cluster.connect({ threads: 2 });
  });
  afterAll(() => cluster.stop());

  test('reads a file that the workers see, and a gzipped one', async () => {
    expect(await read(write('shared', text))).toBe(text.toUpperCase());
    expect(await read(write('packed', gzipSync(text)))).toBe(text.toUpperCase());
  });

  // This path leads each process to its own folder, as one path does on hosts with their own disks.
  test.runIf(process.platform === 'linux')(
    "reads the caller's file where one worker has another at its path, and one has none",
    async ({ onTestFinished }) => {
      write('own', text);
      write('a/own', text.replace('caller 50000', 'worker 50000'));
      process.chdir(cluster.folder);
      onTestFinished(() => process.chdir(root));
      expect(await read('/proc/self/cwd/own')).toBe(text.toUpperCase());
    },
  );

  test('sends a line that is larger than a message, and names an overlong one', async () => {
    const file = write('long', gzipSync(`a\n${'x'.repeat(3e6)}\nb`));
    const lengths = (options) =>
      parallel(fromLines(file, options), { runtime })
        .map((line) => line.length)
        .toArray();
    expect(await lengths({})).toEqual([1, 3e6, 1]);
    await expect(lengths({ maxLineBytes: 2e6 })).rejects.toThrow(`${file}:2`);
  });
});
