import { truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { Atomic, Farm, Filter, FlatMap, fromLines, parallel } from 'ossature';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../examples/scratch.js';
import { onThreads, range, until, untilFailure } from '../../runtimes.js';
import { openDescriptors } from './pieces.js';

const { write } = scratchFolder();
const lines = range(8000).map((i) => `"${i} é😀${'.'.repeat(i % 50)}"`);
const text = lines.join('\r\n');
const plain = write('plain', text);
const same = new Farm(new Atomic((line: string) => line));
const parse = new Farm(new Atomic((line: string) => JSON.parse(line)));

onThreads([0, 2], (runtime) => {
  test('gives the lines of files of every kind, in order', async () => {
    const wide = write('wide', Buffer.from(`\ufeff${text}`, 'utf16le').swap16());
    const files = [plain, write('empty', ''), write('packed', gzipSync(text)), wide];
    const found = await same.run(fromLines(files), { runtime }).toArray();
    expect(found.join('\n')).toBe([...lines, ...lines, ...lines].join('\n'));
  });

  test('names the file and the line on which a stage fails, and advises on a blank one', async () => {
    const files = [plain, write('gap', lines.with(7000, '').join('\n'))];
    const { seen, error } = await untilFailure(parse.run(fromLines(files), { runtime }));
    expect([seen.length, error.index]).toEqual([15_000, 15_000]);
    expect(error.message).toContain(`${files[1]}:7001`);
    expect(error.message).toContain('`skipBlank: true`');
    const advised = parse.run(fromLines(files, { skipBlank: true }), { runtime });
    expect(await advised.toArray()).toHaveLength(15_999);
  });

  test('applies `onError` to each line that cannot be read, once', async () => {
    const bad = [0, 4000, 4001, 7999];
    const content = range(8000).map((i) => (bad.includes(i) ? '\xff' : `line number ${i}`));
    const file = write('faulty', Buffer.from(content.join('\n'), 'latin1'));
    await expect(same.run(fromLines(file), { runtime }).toArray()).rejects.toThrow(`${file}:1`);
    for (const stage of [
      same,
      new Filter(async function* (all) {
        yield* all;
      }),
    ]) {
      const indexes = [];
      const source = fromLines(file, { onError: ({ index }) => indexes.push(index) });
      expect(await stage.run(source, { runtime }).toArray()).toHaveLength(7996);
      expect(indexes).toEqual(bad);
    }
  });

  test('leaves out the first lines of each file, and keeps the numbers of the rest', async () => {
    const files = [plain, write('short', Buffer.of(0xff, 10)), write('zipped', gzipSync(text))];
    for (const skipLines of [1, 5000]) {
      const found = await same.run(fromLines(files, { skipLines }), { runtime }).toArray();
      expect(found.join()).toBe([...lines.slice(skipLines), ...lines.slice(skipLines)].join());
    }
    const source = fromLines(write('table', 'n\n1\noops'), { skipLines: 1 });
    await expect(parse.run(source, { runtime }).toArray()).rejects.toMatchObject({
      index: 2,
      line: 3,
    });
  });

  test('crosses a long line after short ones in few batches', async () => {
    const file = write('uneven', `${'a\n'.repeat(20)}${'x'.repeat(4e6)}\nb`);
    const results = new Farm(new Atomic((line: string) => line.length)).run(fromLines(file), {
      runtime,
    });
    expect((await results.toArray()).slice(19)).toEqual([1, 4e6, 1]);
    expect((await results.stats).stages.at(-1).batches).toBeLessThan(500);
  });

  test('works inside a stage', async () => {
    const each = new FlatMap((file: string) => fromLines(file));
    expect(await each.run([write('two', 'a\nb'), plain], { runtime }).toArray()).toHaveLength(8002);
    if (runtime.threads === 0) return;
    await expect(each.run(['-'], { runtime }).toArray()).rejects.toThrow(
      "a stage's thread has none",
    );
  });

  test('fails when the file is truncated meanwhile, whatever `onError` is', async () => {
    const file = write('shrinking', text);
    const source = fromLines(file, { onError: 'skip' });
    const run = parallel(source, { runtime }).map((line) => (truncateSync(file, 100), line));
    await expect(run.toArray()).rejects.toThrow(`Cannot read ${file}: it was truncated`);
  });

  test('leaves no file open after many files, or after a break', async () => {
    await same.run(fromLines(plain), { runtime }).toArray();
    const before = openDescriptors();
    const many = fromLines(Array(150).fill(write('rows', `${'r'.repeat(9999)}\n`.repeat(7))));
    const count = { initial: () => 0, add: (n) => n + 1, merge: (a, b) => a + b };
    expect(await parallel(many, { runtime }).reduce(count)).toBe(1050);
    for await (const line of same.run(many, { runtime })) if (line) break;
    await until(() => openDescriptors() <= before);
  });
});
