// Whether a function of a package keeps what it is given, judged by its text and that of its callees.
import { analyse } from '../analysis.js';
import { inspect } from '../inspector.js';
import type { Use } from '../uses.js';
import { valueAt } from '../writes.js';

const STORES = /^(push|unshift|set|add)$/;
const SETS_A_FLAG = /[^=!<>]=\s*(true|false|!0|!1|['"])/;
/** Deeper than this, most functions reach a cache. */
const DEPTH = 1;

function isWrite({ path, action }: Use): boolean {
  return action === 'call' ? STORES.test(path.at(-1)!) : action !== 'read' && action !== 'element';
}

export function changesState(fn: unknown, hasArguments: boolean, depth = DEPTH): boolean {
  const analysis = typeof fn === 'function' ? analyse(fn) : undefined;
  if (analysis === undefined || analysis.classText) return false;
  const { variables, thisUses, source } = analysis;
  // Without arguments, a write is a counter or a cache unless it sets a constant.
  const writes = [...thisUses, ...variables.flatMap(({ uses }) => uses)].some(isWrite);
  if (writes && (hasArguments || SETS_A_FLAG.test(source))) return true;
  if (depth === 0) return false;
  const scopes = inspect(fn as object)?.scopes ?? [];
  return variables.some(({ name, uses }) => {
    const value = valueAt(
      scopes.find((scope) => Object.hasOwn(scope, name)),
      [name],
    );
    return uses.some(({ path }) => changesState(valueAt(value, path), hasArguments, depth - 1));
  });
}
