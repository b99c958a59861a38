// The schemas of an Atomic's `input` and `output`.
import type { Rule } from '../runtime/options.js';
import { isThenable } from './thenable.js';

/** A Standard Schema (standardschema.dev) whose output is a `T`, as zod, valibot and arktype make. */
export interface StandardSchema<T> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => SchemaResult<T> | PromiseLike<SchemaResult<T>>;
    readonly types?: { readonly output: T } | undefined;
  };
}

type SchemaResult<T> =
  { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** zod's own interface, which gives its own error. */
interface SafeParser {
  safeParse(value: unknown): { success: boolean; data?: unknown; error?: unknown };
  parseAsync?(value: unknown): Promise<unknown>;
}

type Parser = (item: unknown) => unknown;

/** How many issues an error's message lists. */
const LISTED_ISSUES = 5;

function isStandard(schema: unknown): schema is StandardSchema<unknown> {
  return typeof Object(schema)['~standard']?.validate === 'function';
}

function hasSafeParse(schema: unknown): schema is SafeParser {
  return typeof Object(schema).safeParse === 'function';
}

export const aSchema: Rule = {
  expected: 'a Standard Schema, such as a zod schema',
  accepts: (value) => isStandard(value) || hasSafeParse(value),
};

/** A function that gives the schema's output for an item, or a promise of it, or throws. */
export function parserOf(schema: StandardSchema<unknown>): Parser {
  const standard = isStandard(schema) ? schema['~standard'] : undefined;
  if (hasSafeParse(schema) && (!standard || standard.vendor === 'zod')) return zodParser(schema);
  return (item) => {
    const result = standard!.validate(item);
    return isThenable(result) ? Promise.resolve(result).then(outputOf) : outputOf(result);
  };
}

function outputOf(result: SchemaResult<unknown>): unknown {
  if (!result.issues) return result.value;
  const { issues } = result;
  // Some libraries give subclasses of Array, whose `map` and `slice` are not to be relied on.
  const listed = [...issues].slice(0, LISTED_ISSUES).map(describeIssue);
  if (issues.length > listed.length) listed.push(`and ${issues.length - listed.length} more`);
  throw Object.assign(new Error(listed.join('; ') || 'The schema refused it.'), { issues });
}

function describeIssue({ message, path }: SchemaIssue): string {
  const keys = Array.from(path ?? [], (part) => String(typeof part === 'object' ? part.key : part));
  return keys.length > 0 ? `${keys.join('.')}: ${message}` : message;
}

function zodParser(schema: SafeParser): Parser {
  let synchronous = true;
  return (item) => {
    if (!synchronous) return schema.parseAsync!(item);
    let result;
    try {
      result = schema.safeParse(item);
    } catch (thrown) {
      if (!schema.parseAsync) throw thrown;
      // zod tells of an asynchronous refinement only by throwing when it meets one.
      synchronous = false;
      return schema.parseAsync(item);
    }
    if (result.success) return result.data;
    throw result.error;
  };
}
