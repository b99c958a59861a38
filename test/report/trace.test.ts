import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { Atomic, Farm, Final, Initial, Pipe, StreamDC } from 'ossature';
import { Kernel, Stream } from 'ossature/gpu';
import { afterAll, describe, expect, it } from 'vitest';
import { readTrace, TraceRecorder } from '../../dist/internals.js';
import { everywhere } from '../cluster/everywhere.js';
import { runCommand } from '../examples/command.js';
import { describeNeeding } from '../needs.js';
import { range, sleep, spin, useRuntime } from '../runtimes.js';

const folder = mkdtempSync(join(tmpdir(), 'ossature-trace-'));
afterAll(() => rmSync(folder, { recursive: true }));
const trace = join(folder, 'run.json');
const page = join(folder, 'run.html');
const report = (path = trace) => runCommand([process.execPath, 'dist/cli/main.js', 'report', path]);
const FORMAT_1 = 'test/report/format-1.json';

/** The trace's spans, by the name of their process and track. */
function tracks() {
  const { traceEvents } = JSON.parse(readFileSync(trace, 'utf8'));
  const nameOf = (kind, key, id) =>
    traceEvents.find((e) => e.name === kind && e[key] === id).args.name;
  const found = new Map();
  const byTrack = new Map();
  for (const span of traceEvents.filter(({ ph }) => ph === 'X')) {
    if (!byTrack.has(span.tid)) {
      byTrack.set(span.tid, []);
      found.set(
        `${nameOf('process_name', 'pid', span.pid)}/${nameOf('thread_name', 'tid', span.tid)}`,
        byTrack.get(span.tid),
      );
    }
    byTrack.get(span.tid).push(span);
  }
  return found;
}

const total = (spans) =>
  spans.reduce((sum, { dur, args }) => sum + (dur * (args?.busy ?? 1)) / 1000, 0);

everywhere([0, 2], (runtime) => {
  it('records a track for each thread, whose spans cover the work and do not overlap', async () => {
    const work = new Farm(new Atomic(() => spin(10), { name: 'work' }));
    const tree = new StreamDC({
      isSimple: (n) => n === 0,
      solve: () => spin(10),
      divide: (n) => [n - 1, n - 1],
      combine: () => 0,
      name: 'tree',
    });
    await new Pipe(
      new Initial(range(8)),
      work,
      new Atomic(() => 2),
      tree,
      new Final(() => {}),
    ).start({ runtime, trace });
    const threads = [...tracks()]
      .filter(([name]) => name.includes('/thread'))
      .map(([, spans]) => spans);
    // What Perfetto's reader needs: the events first, and no track with the id of a process.
    const file = JSON.parse(readFileSync(trace, 'utf8'));
    expect(Object.keys(file)).toEqual(['traceEvents', 'ossature']);
    const pids = new Set(file.traceEvents.map(({ pid }) => pid));
    expect(file.traceEvents.filter(({ tid }) => pids.has(tid))).toEqual([]);
    expect(threads).toHaveLength(Math.max(1, runtime.threads));
    expect(total(threads.flat().filter(({ name }) => name.startsWith('work')))).toBeGreaterThan(75);
    expect(total(threads.flat().filter(({ name }) => name === 'tree'))).toBeGreaterThan(300);
    for (const spans of tracks().values()) {
      expect(
        spans.every(({ ts }, i) => ts >= (i === 0 ? 0 : spans[i - 1].ts + spans[i - 1].dur)),
      ).toBe(true);
    }
  });
});

describe('a trace', () => {
  const runtime = useRuntime({ threads: 2 });

  it('shows the batches of a stage that waits, and is written for a run that fails', async () => {
    const nap = new Atomic((x) => sleep(20).then(() => x.length), { name: 'nap' });
    await expect(nap.run(['a', 'b', null], { runtime, trace }).toArray()).rejects.toThrow(/item 2/);
    expect(total(tracks().get('batches in flight/nap #0'))).toBeGreaterThan(30);
    await report();
    expect(readFileSync(page, 'utf8')).toContain('failed on item 2');
  });

  it("shows the phases of a GPU stream's requests, slot by slot", async () => {
    const double = new Kernel(function (a) {
      return a[this.thread.x] * 2;
    });
    const stream = new Stream(double, { overlap: 2, backend: 'wasm' });
    const frames = range(6).map(() => new Float32Array(1 << 20));
    await new Atomic(stream, { name: 'double' }).run(frames, { runtime, trace }).toArray();
    await stream.close();
    const slots = [...tracks()].filter(([name]) => name.startsWith('GPU/'));
    expect(slots.map(([name]) => name)).toEqual(['GPU/double slot 0', 'GPU/double slot 1']);
    const phases = slots.flatMap(([, spans]) => spans.map(({ name }) => name));
    expect(new Set(phases)).toEqual(new Set(['upload', 'compute', 'download']));
  });

  it.each([
    ['absent/run.json', 'no such file'],
    ['package.json/run.json', 'not a directory'],
    ['test', 'it is a folder'],
  ])('is refused before the run if it could not be written to %s', async (trace, reason) => {
    let reads = 0;
    const done = new Atomic((x) => x).run(() => reads++, { runtime, trace }).toArray();
    const message = expect.stringContaining(reason);
    await expect(done).rejects.toMatchObject({ code: 'INVALID_FILE', message });
    expect(reads).toBe(0);
  });

  it('stays small, and keeps the whole of a long run', () => {
    const recorder = new TraceRecorder(trace, {
      outline: { flow: 'series', parts: [] },
      stages: [],
    });
    const start = performance.now();
    for (let i = 0; i < 300_000; i++)
      recorder.span('threads', 'thread 0', 'work', start + 4 * i, start + 4 * i + 1);
    recorder.write({}, undefined);
    expect(readFileSync(trace).length).toBeLessThan(6e6);
    expect(total(tracks().get('threads/thread 0')) / 300_000).toBeCloseTo(1, 1);
  });
});

describe('ossature report', () => {
  const text = () => readFileSync(FORMAT_1, 'utf8');

  it('opens format 1, however it was saved', async () => {
    const pages = [];
    for (const bytes of [
      text(),
      Buffer.from(`\uFEFF${text().replaceAll('\n', '\r\n')}`, 'utf16le'),
    ]) {
      writeFileSync(trace, bytes);
      expect(await report()).toMatchObject({ status: 0, stdout: `${page}\n` });
      pages.push(readFileSync(page, 'utf8'));
    }
    expect(pages[0]).toBe(pages[1]);
    expect(pages[0]).toMatch(/<td>score<\/td><td>Atomic<\/td><td>12<\/td>/);
  });

  it.each([
    [() => text().slice(0, 200), /not a whole JSON file/],
    [() => '', /is empty/],
    [() => gzipSync(text()), /is gzipped/],
    [() => Buffer.from(text().replace('score', 'sc\xf6re'), 'latin1'), /not UTF-8 or UTF-16/],
    [() => text().replace(/"version": ?1/, '"version": "1"'), /damaged at ossature.version/],
    [() => '{ "traceEvents": [] }', /not a trace of Ossature's/],
    [() => text().replace(/"version": ?1/, '"version": 99'), /format 99, from a later Ossature/],
    [
      () => text().replace(/"items": ?12/, '"items": "<b>"'),
      /damaged at ossature.stats.stages.0.items/,
    ],
  ])('says what is wrong with %s', (content, message) => {
    writeFileSync(trace, content());
    expect(() => readTrace(trace)).toThrow(message);
  });

  it('fails in one line if there is no trace', async () => {
    const stderr = 'ossature: absent.json cannot be read: no such file or directory.\n';
    expect(await report('absent.json')).toEqual({ status: 1, stdout: '', stderr });
  });
});

const chromium = ['chromium', 'chromium-browser', 'google-chrome'].find(
  (name) => !spawnSync(name, ['--version']).error,
);

describeNeeding('browser', chromium !== undefined, () => {
  const runtime = useRuntime({ threads: 2 });

  it('shows the topology, the timeline and the table in Chromium, with names as text', async () => {
    const name = `"><img src=x onerror="document.title='run'"></title><script>x</script>&amp;`;
    await new Pipe(
      new Initial(range(9)),
      new Farm(new Atomic(() => spin(5), { name })),
      new Final(() => {}),
    ).start({ runtime, trace });
    await report();
    const quiet = [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ];
    const flags = [
      ...quiet,
      `--user-data-dir=${join(folder, 'profile')}`,
      ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
    ];
    const { stdout: dom } = await runCommand([
      chromium,
      '--headless',
      ...flags,
      '--dump-dom',
      pathToFileURL(page).href,
    ]);
    const asText = name.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
    expect(dom.match(/class="stage"/g)).toHaveLength(3);
    expect(dom).toContain(`<b>${asText}</b>`);
    expect(dom).toContain(`<td>${asText}</td>`);
    expect(dom).toMatch(/<rect[^>]*><title>"&gt;&lt;img/);
    // Attribute values are left out, since what looks like a tag there is none.
    expect(dom.replace(/="[^"]*"/g, '')).not.toMatch(/<(img|script)/);
  });
});
