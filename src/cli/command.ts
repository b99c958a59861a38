// What a subcommand is. Each is the default export of its file in commands/, and has a line in main.ts.
import type { ParseArgsConfig } from 'node:util';

export interface Command {
  /** What follows `ossature NAME` in the usage line, and then the rest of `--help`. */
  readonly help: string;
  readonly options: NonNullable<ParseArgsConfig['options']>;
  /** How many arguments it takes that are not options. */
  readonly operands: number;
  run(options: Record<string, unknown>, operands: string[]): Promise<void>;
}

/** A fault in the command line, which gives exit status 2. */
export class UsageError extends Error {}

/** Reads the value of a numeric flag, if it was given. */
export function wholeNumber(
  flag: string,
  values: Record<string, unknown>,
  min: number,
  max: number,
): number | undefined {
  const text = values[flag] as string | undefined;
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  const message = `--${flag} must be a whole number from ${min} to ${max}, but is "${text}".`;
  throw new UsageError(message);
}
