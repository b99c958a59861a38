// Whether a function of a package keeps what it is given, judged by its text and that of its callees.
import { inspect } from '../inspect/inspector.js';
import { valueAt, variableIn } from '../reflect.js';
import { analyse, type Analysis } from '../source/analysis.js';
import type { Use } from '../source/uses.js';

/** How sure it is that something configures a package. `'possible'` is enough to copy it, but not to warn. */
export type Confidence = 'likely' | 'possible';

const STORES = /^(push|unshift|set|add)$/;
const SETS_A_FLAG = /[^=!<>]=\s*(true|false|!0|!1|['"])/;
const RETURNS_A_RESULT = /\breturn\b\s*(?!this\b\s*[;}]|[;}\s])|^[^{]*=>\s*[^{\s]/;
/** As a function does that gets a setting or sets it, by its arguments. */
const MAY_RETURN_NONE = /\breturn\b\s*(this|true|false|!0|!1)?\s*[;}]|\barguments\.length\b/;
/** Past the first depth, a write is as likely to be to a cache. */
const [LIKELY_DEPTH, MOST_DEPTH] = [1, 3];
const MOST_FUNCTIONS = 200;

function isWrite({ path, action }: Use): boolean {
  return action === 'call' ? STORES.test(path.at(-1)!) : action !== 'read' && action !== 'element';
}

function writesOutside(
  { variables, thisUses, ownUses, source }: Analysis,
  hasArguments: boolean,
): boolean {
  const uses = [...thisUses, ...ownUses, ...variables.flatMap((variable) => variable.uses)];
  // Without arguments, a write is to a counter or a cache unless it sets a constant.
  return uses.some(isWrite) && (hasArguments || SETS_A_FLAG.test(source));
}

/** The functions that one names, each with the object that it would be called on. */
function calleesOf(
  fn: object,
  self: unknown,
  { variables, thisUses }: Analysis,
): [unknown, unknown][] {
  const scopes = inspect(fn)?.scopes ?? [];
  const along = (root: unknown, uses: readonly Use[]): [unknown, unknown][] =>
    uses.map(({ path }) => [valueAt(root, path), valueAt(root, path.slice(0, -1))]);
  return [
    ...along(self, thisUses),
    ...variables.flatMap(({ name, uses }) => along(variableIn(scopes, name), uses)),
  ];
}

/** Whether calling `fn` on `self` changes its package. */
export function changesState(
  fn: unknown,
  self: unknown,
  hasArguments: boolean,
): Confidence | undefined {
  const pending: [unknown, unknown, number][] = [[fn, self, 0]];
  const seen = new Set<unknown>();
  for (const [callee, receiver, depth] of pending) {
    if (typeof callee !== 'function' || seen.has(callee) || seen.size === MOST_FUNCTIONS) continue;
    const analysis = analyse(callee);
    if (analysis === undefined || analysis.classText) continue;
    seen.add(callee);
    if (writesOutside(analysis, hasArguments)) {
      const { source } = analyse(fn as object)!;
      const isSetter =
        depth <= LIKELY_DEPTH && (!RETURNS_A_RESULT.test(source) || MAY_RETURN_NONE.test(source));
      return isSetter ? 'likely' : 'possible';
    }
    if (depth === MOST_DEPTH) continue;
    for (const [next, on] of calleesOf(callee, receiver, analysis))
      pending.push([next, on, depth + 1]);
  }
  return undefined;
}
