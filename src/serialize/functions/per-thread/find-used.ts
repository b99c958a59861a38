// Finding the `perThread` values that a function on the caller's thread will ask for.
import { types } from 'node:util';
import { applications } from '../curry.js';
import { inspect } from '../inspect/inspector.js';
import { authorOf } from '../modules/origins.js';
import { valueAt, variableIn } from '../reflect.js';
import { analyse } from '../source/analysis.js';
import { threadValues, type ThreadValue } from './thread-value.js';

/** Each comes after those that its `create` uses. Only variables and named properties are followed. */
export function findUsed(callback: unknown): ThreadValue[] {
  const found: ThreadValue[] = [];
  const seen = new Set<unknown>();
  function visit(fn: unknown): void {
    if (typeof fn !== 'function' || types.isProxy(fn) || seen.has(fn)) return;
    seen.add(fn);
    const value = threadValues.get(fn);
    if (value !== undefined) {
      if (!value.isMade) visit(value.definition?.create);
      return void found.push(value);
    }
    const application = applications.get(fn);
    if (application !== undefined) return [application.fn, ...application.args].forEach(visit);
    const variables = analyse(fn)?.variables ?? [];
    if (variables.length === 0 || authorOf(fn) !== 'program') return;
    const scopes = inspect(fn)?.scopes ?? [];
    for (const { name, uses } of variables) {
      const variable = variableIn(scopes, name);
      for (const { path } of uses)
        for (let steps = 0; steps <= path.length; steps++)
          visit(valueAt(variable, path.slice(0, steps)));
    }
  }
  visit(callback);
  return found;
}
