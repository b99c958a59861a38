// `npm run example`: runs one example by name.
import { Runtime } from 'ossature';
import { catalog, loadExample } from './catalog.js';
import { formatHelp, parseCommandLine } from './cli/command-line.js';
import { UsageError } from './cli/example.js';
import { formatTiming } from './cli/speed-up.js';
import { printLines, runCommand } from './cli/terminal.js';

function listExamples(json: boolean): Promise<void> {
  if (json) return printLines([JSON.stringify({ examples: Object.fromEntries(catalog) })]);
  return printLines([
    'Usage: npm run -s example -- NAME [arguments] [--threads N] [--json] [--help]',
    '',
    ...[...catalog].map(([name, summary]) => `  ${name.padEnd(14)}${summary}`),
  ]);
}

async function runExample(name: string, args: string[]): Promise<void> {
  const example = await loadExample(name);
  const { help, json, threads, files, flags } = parseCommandLine(example, args);
  if (help) return printLines(formatHelp(name, example));

  const servers = flags.servers?.split(',');
  const runtime = servers
    ? await (await import('ossature/cluster')).connectCluster({ servers })
    : new Runtime({ threads });
  const result = await example
    .run({ files, flags, runtime, log: console.error })
    .finally(() => runtime.close());
  const { timing } = result;
  if (result.failed) process.exitCode = 1;
  if (timing) console.error(formatTiming(timing));
  const summary = { ...result.json, threads: runtime.threads, timing };
  await printLines(json ? [JSON.stringify(summary)] : result.lines);
}

const [name, ...args] = process.argv.slice(2);
await runCommand(catalog.has(name) ? name : 'example', async () => {
  if (catalog.has(name)) return runExample(name, args);
  if (args.length === 0 && [undefined, '--help', '-h', '--json'].includes(name)) {
    return listExamples(name === '--json');
  }
  const names = [...catalog.keys()].join(', ');
  throw new UsageError(`The first argument names an example (${names}), but it is "${name}".`);
});
