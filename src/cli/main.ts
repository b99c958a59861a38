#!/usr/bin/env node
// The `ossature` command. A subcommand is loaded only when it is run, as some need optional packages.
import { parseArgs } from 'node:util';
import { loadModule, packageVersion } from '../modules.js';
import { UsageError, type Command } from './command.js';

const summaries = {
  devices: 'list the back ends of ossature/gpu, and how to get more',
  report: 'turn the trace of a run into a page',
  worker: "lend this host's threads to a cluster",
  status: "list a cluster's workers and runs",
};

const usage = [
  'Usage: ossature COMMAND [options]',
  '',
  ...Object.entries(summaries).map(([name, summary]) => `  ${name.padEnd(11)}${summary}`),
  '',
  '`ossature COMMAND --help` says more, and `ossature --version` prints the version.',
].join('\n');

function parse(
  command: Command,
  args: string[],
): { values: Record<string, unknown>; positionals: string[] } {
  const options = { ...command.options, help: { type: 'boolean', short: 'h' } } as const;
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw new UsageError(`${(error as Error).message.split(/\.\s/)[0]}. --help lists the options.`);
  }
}

async function main([name, ...args]: string[]): Promise<void> {
  if ([undefined, 'help', '--help', '-h'].includes(name)) return console.log(usage);
  if (name === '--version' || name === '-v') return console.log(packageVersion());
  if (!Object.hasOwn(summaries, name)) {
    const names = Object.keys(summaries).join(', ');
    throw new UsageError(`There is no command "${name}". The commands are: ${names}.`);
  }
  const command: Command = loadModule(`cli/commands/${name as keyof typeof summaries}`).default;
  const { values, positionals } = parse(command, args);
  if (values.help) return console.log(`Usage: ossature ${name} ${command.help}`);
  if (positionals.length !== command.operands) {
    const wanted = command.operands === 1 ? 'one argument' : `${command.operands} arguments`;
    const counts = `${wanted}, but got ${positionals.length}`;
    throw new UsageError(`${name} takes ${counts}. --help says more.`);
  }
  await command.run(values, positionals);
}

main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(`ossature: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = error instanceof UsageError ? 2 : 1;
});
