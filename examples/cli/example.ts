// What an example is. Each has one as its default export, and a line in catalog/.
import type { Runtime } from 'ossature';

/** A flag that takes a value. */
export interface Flag {
  value: string;
  help: string;
}

export interface Invocation {
  /** The arguments that are not flags; their number is one of the example's `arities`. */
  files: string[];
  flags: Record<string, string | undefined>;
  runtime: Runtime;
  /** Reports progress, on standard error. */
  log: (message: string) => void;
}

/** Median times, in milliseconds, of the same work done both ways. */
export interface Timing {
  plainMs: number;
  parallelMs: number;
  speedUp: number;
}

export interface Result {
  /** What `--json` prints. */
  json: Record<string, unknown>;
  /** What is printed otherwise. */
  lines: Iterable<string>;
  timing?: Timing;
  /** Part of the work failed, and has been reported. The exit status is 1. */
  failed?: boolean;
}

export interface Example {
  /** The arguments, as the usage line shows them. */
  operands: string;
  /** How many arguments it can take. */
  arities: number[];
  help: string;
  flags?: Record<string, Flag>;
  run: (invocation: Invocation) => Promise<Result>;
}

/** A fault in the command line, which gives exit status 2. */
export class UsageError extends Error {}
