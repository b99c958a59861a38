// README.md in this folder says how a page's blocks are read.
import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { describeCluster, SECRET, TestCluster } from '../cluster/harness.js';
import { root, runCommand } from '../examples/command.js';
import { scratchFolder } from '../examples/scratch.js';
import { pages } from './blocks.js';
import { modulesOf, type Module, type Sample } from './modules.js';

const { folder, write } = scratchFolder();
const found = pages.map(modulesOf);
const samples = found.flatMap((page) => page.samples);
const modules = [...samples, ...found.flatMap((page) => page.setUp ?? [])];

function emit({ path, checked }: Module): void {
  const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext };
  write(`${path}.js`, ts.transpileModule(checked, { compilerOptions }).outputText);
}

beforeAll(() => {
  write('package.json', '{ "type": "module" }');
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(root, join(folder, 'node_modules/ossature'), 'junction');
  for (const name of ['@types', 'piscina', 'rxjs', 'sharp', 'zod']) {
    symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
  }
  // These are installed only for the long test of popular packages.
  write('absent.d.ts', "declare module 'decimal.js'; declare module 'markdown-it';");
  for (const { path, source } of modules) {
    mkdirSync(join(folder, path, '..'), { recursive: true });
    write(`${path}.ts`, source);
  }
});

/** TypeScript's codes for a parameter, and for a recursive function, that lack a type. */
const IMPLICIT_ANY = [7006, 7023];

function lacksOnlyAnnotation({ file, code }: ts.Diagnostic): boolean {
  const sample = samples.find(({ path }) => file?.fileName.endsWith(`/${path}.ts`));
  return sample?.isJavaScript === true && IMPLICIT_ANY.includes(code);
}

test('every sample compiles as strict TypeScript', () => {
  const program = ts.createProgram(
    [...modules.map(({ path }) => path), 'absent.d'].map((path) => join(folder, `${path}.ts`)),
    {
      strict: true,
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2023,
      lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
      typeRoots: [join(root, 'node_modules/@types')],
      types: ['node'],
      skipLibCheck: true,
      noEmit: true,
    },
  );
  const errors = ts.getPreEmitDiagnostics(program).filter((error) => !lacksOnlyAnnotation(error));
  const problems = errors.map(({ file, start = 0, messageText }) => {
    const line = (file?.getLineAndCharacterOfPosition(start).line ?? 0) + 1;
    const where = file ? `${relative(folder, file.fileName)}:${line}` : 'options';
    return `${where}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  });
  expect(samples).not.toEqual([]);
  expect(problems).toEqual([]);
});

/** Runs samples in one process, and gives each a test. */
function testRunning(group: Sample[], prepare: () => Promise<object>): void {
  const running = group.filter(({ notRun }) => !notRun);
  let parts: string[];
  let stderr: string;

  beforeAll(async () => {
    const env = await prepare();
    const files = running.map(({ path }) => join(folder, `${path}.js`));
    const exit = await runCommand([process.execPath, 'test/docs/run.js', ...files], { env });
    [parts, stderr] = [exit.stdout.split('\0'), exit.stderr];
  });

  for (const sample of group) {
    const title = `${sample.page}:${sample.line}`;
    if (sample.notRun) test.skip(`${title} is only compiled: ${sample.notRun}`);
    else {
      test(`${title} does what its page says`, () => {
        const [printed, failure] = parts.slice(2 * running.indexOf(sample));
        expect(failure ?? `The process ended early. ${stderr}`).toBe('');
        if (sample.output !== undefined) expect(printed).toBe(sample.output);
      });
    }
  }
}

// A block that uses names from an earlier one runs that one too, so a page goes as a whole.
const clusterPages = modules
  .filter(({ source }) => source.includes('connectCluster('))
  .map(({ path }) => dirname(path));
const needsCluster = ({ path }: Module): boolean => clusterPages.includes(dirname(path));

describe('on this host', () => {
  testRunning(
    samples.filter((sample) => !needsCluster(sample)),
    async () => {
      modules.filter((module) => !needsCluster(module)).forEach(emit);
      return {};
    },
  );
});

describeCluster('the samples', () => {
  let cluster: TestCluster | undefined;
  afterAll(() => cluster?.stop());

  testRunning(samples.filter(needsCluster), async () => {
    cluster = new TestCluster();
    await cluster.startServer();
    await cluster.startWorker({ cwd: folder });
    const servers = `servers: '${cluster.servers}'`;
    for (const module of modules) {
      const checked = module.checked.replace(/servers: ('[^']*'|\[[^\]]*\])/g, servers);
      emit({ ...module, checked });
    }
    return { OSSATURE_SECRET: SECRET };
  });
});
