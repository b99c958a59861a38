import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { Atomic, Farm, fromModule } from 'ossature';
import { expect, vi } from 'vitest';
import { runCommand } from '../examples/command.js';
import { until } from '../runtimes.js';
import { issueCredentials } from './credentials.js';
import { cli, describeCluster, onOwnCluster as it, SECRET } from './harness.js';

/** Files that hold `text` as editors and shells save it. */
function savedAs(cluster, name, text) {
  const windows = `\uFEFF${text.replaceAll('\n', '\r\n')}\r\n`;
  const wide = () => Buffer.from(windows, 'utf16le');
  return [
    text.trimEnd(),
    `\n${text.replaceAll('\n', ' \n')}\n\n`,
    windows,
    wide(),
    wide().swap16(),
  ].map((bytes, i) => {
    const path = join(cluster.folder, `${name}-${i}`);
    writeFileSync(path, bytes);
    return path;
  });
}

describeCluster('joining a cluster', () => {
  it('is all that the example needs to sort and search, and it leaves nothing', async (cluster) => {
    const [numbers, cities] = ['numbers', 'square.tsp'].map((name) => join(cluster.folder, name));
    writeFileSync(numbers, '3\n1\n2\n');
    const header = 'TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n';
    writeFileSync(cities, `${header}1 0 0\n2 10 10\n3 0 10\n4 10 0\nEOF\n`);
    const command = ['build/examples/main.js', 'cluster', numbers, cities, '--json'];
    const exit = await runCommand([process.execPath, ...command], {
      env: { TMPDIR: cluster.folder },
    });
    expect(exit.status, exit.stderr).toBe(0);
    expect(JSON.parse(exit.stdout)).toMatchObject({
      mergesort: { sorted: [1, 2, 3] },
      tsp: { value: 40, optimal: true },
    });
    expect(readdirSync(cluster.folder).sort()).toEqual(['numbers', 'square.tsp']);
  });

  it('takes a token, and TLS', async (cluster) => {
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(cluster.folder, name));
    const subject = [
      '-subj',
      '/CN=localhost',
      '-addext',
      'subjectAltName=IP:127.0.0.1,DNS:localhost',
    ];
    const kind = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'];
    await runCommand([
      'openssl',
      'req',
      '-x509',
      ...kind,
      ...subject,
      '-keyout',
      key,
      '-out',
      cert,
    ]);
    await cluster.startServer([
      '-js',
      '--auth',
      'sesame',
      '--tls',
      '--tlscert',
      cert,
      '--tlskey',
      key,
    ]);
    const worker = await cluster.startWorker({
      env: { NATS_TOKEN: 'sesame' },
      flags: ['--tls-ca', cert],
    });
    const tls = { caFile: cert };
    await expect(cluster.connect({ tls })).rejects.toThrow(/Check the user, token/);
    await expect(cluster.connect({ token: 'sesame' })).rejects.toThrow(/certificate/);
    for (const access of [
      { token: 'sesame' },
      { servers: `nats://sesame@127.0.0.1:${cluster.port}` },
    ]) {
      const runtime = await cluster.connect({ tls, ...access });
      const logged = new Atomic(() =>
        console.log(process.env.OSSATURE_SECRET, process.env.NATS_TOKEN),
      );
      await logged.run([1], { runtime }).toArray();
    }
    const authorities = savedAs(cluster, 'ca', readFileSync(cert, 'utf8'));
    await Promise.all(
      authorities.map((caFile) => cluster.connect({ token: 'sesame', tls: { caFile } })),
    );
    await until(() => worker.output.includes('undefined undefined'));
    expect(worker.output).not.toMatch(/sesame|secret for/);
  });

  it('takes a user and password, also from a list of URLs', async (cluster) => {
    await cluster.startServer(['-js', '--user', 'ada', '--pass', 'p@ss/1']);
    const url = (login) => `nats://${login}127.0.0.1:${cluster.port}`;
    await Promise.all([
      cluster.connect({ user: 'ada', pass: 'p@ss/1' }),
      cluster.connect({ servers: `${url('')}, ${url('ada:p%40ss%2F1@')}` }),
    ]);
    const { message } = await cluster
      .connect({ servers: url('ada:wrong@') })
      .catch((error) => error);
    expect([/Check the user/.test(message), message.includes('wrong')]).toEqual([true, false]);
  });

  it('takes a NATS credentials file, however it was saved, and a small message limit', async (cluster) => {
    const { config, creds, strangers } = issueCredentials();
    const [configFile] = savedAs(cluster, 'config', `${config}\nmax_payload: 4096`);
    await cluster.startServer(['-js', '-c', configFile]);
    const files = savedAs(cluster, 'creds', creds);
    await cluster.startWorker({ flags: ['--creds', files.at(-1)] });
    const runtimes = await Promise.all(files.map((creds) => cluster.connect({ creds })));
    const long = 'ossature!'.repeat(5000);
    const farm = new Farm(new Atomic((x) => `${x}?`));
    for (const runtime of runtimes)
      expect(await farm.run([long], { runtime }).toArray()).toEqual([`${long}?`]);
    await expect(
      cluster.connect({ creds: savedAs(cluster, 'strangers', strangers)[0] }),
    ).rejects.toThrow(/Check the user, token or credentials/);
    await expect(cluster.connect({ creds: configFile })).rejects.toThrow(/lacks a user JWT/);
  });

  it('takes the secret from a file, however it was saved', async (cluster) => {
    await cluster.startServer();
    // `openssl rand -base64 64` writes two lines.
    const secret = `${SECRET}\nand its second line`;
    const files = savedAs(cluster, 'secret', secret);
    await cluster.startWorker({ flags: ['--secret-file', files.at(-1)] });
    const runtimes = [cluster.connect({ secret })];
    vi.stubEnv('OSSATURE_SECRET', '');
    for (const file of files) {
      vi.stubEnv('OSSATURE_SECRET_FILE', file);
      runtimes.push(cluster.connect({ secret: undefined }));
    }
    vi.unstubAllEnvs();
    for (const runtime of await Promise.all(runtimes))
      expect(await new Atomic((x) => -x).run([1], { runtime }).toArray()).toEqual([-1]);
  });

  it("looks for a caller's modules from the worker's directory", async (cluster) => {
    await cluster.startServer();
    const cwd = join(cluster.folder, 'elsewhere');
    mkdirSync(join(cwd, 'test/fixtures'), { recursive: true });
    writeFileSync(
      join(cwd, 'test/fixtures/counter.js'),
      "export const same = () => 'the copy there';",
    );
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
    await cluster.startWorker({ cwd });
    const runtime = await cluster.connect();
    const run = (fn) => new Atomic(fn).run([1], { runtime }).toArray();
    const { same } = fromModule(new URL('../fixtures/counter.js', import.meta.url));
    expect(await run(same)).toEqual(['the copy there']);
    await expect(run(fromModule('acorn').parse)).rejects.toMatchObject({
      code: 'MODULE_FAILED',
      message: expect.stringMatching(new RegExp(`acorn[^]*worker on ${hostname()}`)),
    });
  });

  it('is not tried without a secret, or with a bad option or file', async (cluster) => {
    let calls = 0;
    const listener = createServer((socket) => (calls++, socket.destroy()));
    await once(listener.listen(0, '127.0.0.1'), 'listening');
    cluster.runtimes.push({ close: () => listener.close() });
    cluster.port = listener.address().port;
    const file = (name, bytes) => {
      writeFileSync(join(cluster.folder, name), bytes);
      return join(cluster.folder, name);
    };
    for (const [options, code, text] of [
      [{ secret: ' ' }, 'INVALID_ARGUMENT', /needs a secret/],
      [{ token: 1234 }, 'INVALID_ARGUMENT', /^`token` must be a string\.$/],
      [{ tls: true }, 'INVALID_ARGUMENT', /`tls` must be an object/],
      [
        { servers: `ws://ada:hush@127.0.0.1:${cluster.port}` },
        'INVALID_ARGUMENT',
        /^Server 1 is not a URL/,
      ],
      [{ creds: join(cluster.folder, 'absent') }, 'INVALID_FILE', /absent cannot be read \(ENOENT/],
      [{ creds: cluster.folder }, 'INVALID_FILE', /EISDIR/],
      [{ creds: file('blank', '\r\n') }, 'INVALID_FILE', /blank is empty/],
      [{ creds: file('huge', 'x'.repeat(2 << 20)) }, 'INVALID_FILE', /larger than 1 MiB/],
      [{ tls: { caFile: file('der', Uint8Array.of(48, 130, 255)) } }, 'INVALID_FILE', /not UTF-8/],
    ]) {
      await expect(cluster.connect(options)).rejects.toMatchObject({
        code,
        message: expect.stringMatching(text),
      });
    }
    const exit = await runCommand([process.execPath, cli, 'worker', '--servers', cluster.servers], {
      env: { OSSATURE_SECRET: '', OSSATURE_SECRET_FILE: '' },
    });
    expect([exit.status, exit.stderr, calls]).toEqual([
      1,
      expect.stringContaining('OSSATURE_SECRET'),
      0,
    ]);
  });
});
