// Checks of arguments and options. A schema library would triple the time to a first result.
import { inspect } from 'node:util';
import { OssatureError } from '../serialize/errors.js';

/** What an argument must be, and how to say so. */
export interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

export const aFunction: Rule = { expected: 'a function', accepts: (v) => typeof v === 'function' };
export const aBoolean: Rule = { expected: 'true or false', accepts: (v) => typeof v === 'boolean' };
export const aName: Rule = {
  expected: 'a string that is not empty',
  accepts: (v) => typeof v === 'string' && v !== '',
};

export function anInteger(min: number, max: number = Number.MAX_SAFE_INTEGER): Rule {
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  return {
    expected: `a whole number ${range}`,
    accepts: (v) => Number.isInteger(v) && (v as number) >= min && (v as number) <= max,
  };
}

export function aPositiveNumber(max: number): Rule {
  return {
    expected: `a number above 0 and at most ${max}`,
    accepts: (v) => typeof v === 'number' && v > 0 && v <= max,
  };
}

export function oneOf(...choices: readonly string[]): Rule {
  return {
    expected: choices.map((choice) => `'${choice}'`).join(' or '),
    accepts: (v) => choices.includes(v as string),
  };
}

export function either(a: Rule, b: Rule): Rule {
  return {
    expected: `${a.expected} or ${b.expected}`,
    accepts: (v) => a.accepts(v) || b.accepts(v),
  };
}

export function anObjectWith(method: string, expected: string): Rule {
  return { expected, accepts: (v) => typeof Object(v)[method] === 'function' };
}

const anObject: Rule = {
  expected: 'an object',
  accepts: (v) => typeof v === 'object' && v !== null && !Array.isArray(v),
};

/** A value in a few words, for an error message. */
export function describe(value: unknown): string {
  return inspect(value, {
    depth: 0,
    maxArrayLength: 5,
    maxStringLength: 80,
    breakLength: Infinity,
  });
}

/** Throws unless `value` passes `rule`. `what` names the argument, as in "Farm: the worker". */
export function check(what: string, value: unknown, rule: Rule): void {
  if (rule.accepts(value)) return;
  const message = `${what} must be ${rule.expected}, but is ${describe(value)}.`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}

/** Throws on an unknown option or a bad value. An option that is `undefined` counts as left out. */
export function checkOptions<T extends object>(
  owner: string,
  options: T,
  rules: { readonly [K in keyof T]-?: Rule },
): void {
  check(`${owner}: the options`, options, anObject);
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(rules, key)) {
      const known = Object.keys(rules).join(', ');
      const message = `${owner}: there is no option \`${key}\`. The options are: ${known}.`;
      throw new OssatureError('INVALID_ARGUMENT', message);
    }
    check(`${owner}: \`${key}\``, value, rules[key as keyof T]);
  }
}
