import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { UsageError, type Example, type Flag } from './example.js';

const MAX_THREADS = 256;

export interface CommandLine {
  help: boolean;
  json: boolean;
  threads: number;
  files: string[];
  flags: Record<string, string | undefined>;
}

function flagsOf(example: Example): Record<string, Flag> {
  const help = 'worker threads; 0 runs on the main thread (default: one a core)';
  const servers = { value: 'URLS', help: 'run on a cluster, with the secret in OSSATURE_SECRET' };
  return { ...example.flags, threads: { value: 'N', help }, servers };
}

/** The value of a flag that takes a whole number, or `fallback` if it is not given. */
export function wholeNumber(
  flags: CommandLine['flags'],
  name: string,
  { min, max, fallback }: { min: number; max: number; fallback: number },
): number {
  const text = flags[name];
  if (text === undefined) return fallback;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw new UsageError(`--${name} takes a whole number from ${min} to ${max}, not "${text}".`);
}

/** The value of a flag that takes one of `choices`, or the first of them if it is not given. */
export function oneOf<T extends string>(
  flags: CommandLine['flags'],
  name: string,
  choices: readonly T[],
): T {
  const text = flags[name] ?? choices[0];
  const choice = choices.find((candidate) => candidate === text.toLowerCase());
  if (choice !== undefined) return choice;
  throw new UsageError(`--${name} takes one of ${choices.join(', ')}, not "${text}".`);
}

export function parseCommandLine(example: Example, args: string[]): CommandLine {
  const valued = Object.keys(flagsOf(example));
  // Strict parsing is off because its messages run to several lines; the loop below is as strict.
  const { tokens, positionals: files } = parseArgs({
    args,
    strict: false,
    tokens: true,
    options: Object.fromEntries(valued.map((name) => [name, { type: 'string' }])),
  });
  const flags: CommandLine['flags'] = {};
  const switches = new Set<string>();
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    if (valued.includes(token.name)) {
      if (token.value === undefined) throw new UsageError(`${token.rawName} needs a value.`);
      flags[token.name] = token.value;
    } else if (['json', 'help', 'h'].includes(token.name)) {
      if (token.value !== undefined) throw new UsageError(`${token.rawName} takes no value.`);
      switches.add(token.name);
    } else {
      throw new UsageError(`There is no option ${token.rawName}. --help lists them.`);
    }
  }

  const help = switches.has('help') || switches.has('h');
  if (!help && !example.arities.includes(files.length)) {
    const wanted = example.operands === '' ? 'no arguments' : example.operands;
    throw new UsageError(`Expected ${wanted}, but got ${files.length}: ${files.join(' ')}`);
  }
  if (flags.servers !== undefined && flags.threads !== undefined) {
    throw new UsageError(
      "--threads does not go with --servers: a cluster has its workers' threads.",
    );
  }
  const threads = wholeNumber(flags, 'threads', {
    min: 0,
    max: MAX_THREADS,
    fallback: availableParallelism(),
  });
  return { help, json: switches.has('json'), threads, files, flags };
}

export function formatHelp(name: string, example: Example): string[] {
  const options = [
    ...Object.entries(flagsOf(example)).map(([flag, { value, help }]) => [
      `${flag} ${value}`,
      help,
    ]),
    ['json', 'print one JSON object'],
    ['help', 'print this'],
  ];
  return [
    ['Usage: npm run -s example --', name, example.operands, '[options]'].filter(Boolean).join(' '),
    '',
    example.help,
    '',
    ...options.map(([flag, help]) => `  --${flag.padEnd(14)}${help}`),
  ];
}
