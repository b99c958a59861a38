// The options that arrays, matrices and sparse matrices share, and the rules that check them.
import { aBoolean, aName, type Rule } from '../runtime/options.js';
import type { Runtime } from '../runtime/runtime.js';

/** The settings that every distributed structure takes. */
export interface StructureOptions {
  /** Where it lives; the default runtime unless given. */
  runtime?: Runtime;
  /** Whether the optimizer may fuse its operations; `true` by default. */
  fuse?: boolean;
  /** What `explain()` and errors call it. */
  name?: string;
}

export const structureRules: Record<keyof StructureOptions, Rule> = {
  runtime: { expected: 'a Runtime', accepts: (value) => 'executor' in Object(value) },
  fuse: aBoolean,
  name: aName,
};
