// Reads the variables around a function. An inspection costs a tenth of a millisecond or more, and a
// package has thousands of functions, so the results of earlier ones are reused where they still hold.
import type { Analysis } from '../source/analysis.js';
import { isNameHelper } from '../source/generated-code.js';
import { inspect, type Inspection } from './inspector.js';

/** What was found for each function that uses globals only, which cannot change. */
const unscoped = new WeakMap<object, Inspection>();
/** Where each function is that has only its module's top level around it. */
const topLevel = new WeakMap<object, NonNullable<Inspection['location']>>();

/** Reads scopes for one capture, during which no variable changes. */
export class ScopeReader {
  /** The top-level variables of each script. */
  readonly #files = new Map<string, Inspection['scopes']>();

  around(fn: object, { variables, classText }: Analysis): Inspection | undefined {
    if (classText?.privates.length) return inspect(fn);
    if (unscoped.has(fn)) return unscoped.get(fn);
    const location = topLevel.get(fn);
    const scopes = location && this.#files.get(location.scriptId);
    if (scopes) return { location, scopes, isTopLevel: true, privates: [], parts: [] };

    const inspection = inspect(fn);
    if (inspection === undefined) return undefined;
    const isScoped = variables.some(
      (variable) =>
        !isNameHelper(variable) &&
        inspection.scopes.some((scope) => Object.hasOwn(scope, variable.name)),
    );
    if (!isScoped) unscoped.set(fn, { ...inspection, scopes: [] });
    if (inspection.isTopLevel && inspection.location) {
      topLevel.set(fn, inspection.location);
      this.#files.set(inspection.location.scriptId, inspection.scopes);
    }
    return inspection;
  }
}
