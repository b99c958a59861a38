// Looks for a Reduce whose `initial()` changes what it is merged with. It would count once for each
// batch, so the result would depend on timing.
import { describe } from '../runtime/options.js';
import type { StageStats } from '../runtime/stats.js';
import { isThenable } from './thenable.js';

export interface MergeSpec {
  readonly stage: StageStats;
  readonly initial: () => unknown;
  readonly merge: (earlier: unknown, later: unknown) => unknown;
}

const ADVICE =
  'Each part of the stream starts from `initial()`, and `merge` joins the accumulators of two parts. So start from a value that changes nothing, such as 0 for a sum, and apply yours to the result.';

/** Gives undefined if `merge` does not answer at once. It need not expect accumulators of no items. */
function tryMerge({ merge }: MergeSpec, earlier: unknown, later: unknown): unknown {
  try {
    const merged = merge(earlier, later);
    if (!isThenable(merged)) return merged;
    merged.then(undefined, () => {});
  } catch {
    // A real merge reports it, if it throws there too.
  }
  return undefined;
}

/** Throws for a number or a string. An object may count its parts on purpose, so it gets a warning. */
export function checkNeutral(value: unknown, merging: MergeSpec): void {
  if (
    typeof value === 'number' ||
    typeof value === 'bigint' ||
    (typeof value === 'string' && value)
  ) {
    const twice = tryMerge(merging, value, value);
    if (twice === undefined || twice === value || Number.isNaN(twice)) return;
    throw new RangeError(
      `\`initial\` gives ${describe(value)}, and merging two of those gives ${describe(twice)}. ${ADVICE}`,
    );
  }
  if (Object.prototype.toString.call(value) !== '[object Object]') return;
  const seeds = Object.entries(value as object).filter(([, n]) => Number.isFinite(n) && n !== 0);
  if (seeds.length === 0) return;
  const { initial, stage } = merging;
  const [earlier, later] = [initial(), initial()];
  const twice = earlier === value ? undefined : tryMerge(merging, earlier, later);
  const doubled = seeds.find(([key, n]) => Object(twice)[key] === 2 * n);
  if (!doubled) return;
  process.emitWarning(
    `Stage "${stage.name}": \`initial\` sets ${describe(doubled[0])} to ${doubled[1]}, which \`merge\` adds up. ${ADVICE}`,
    { type: 'OssatureWarning', code: 'INVALID_ARGUMENT' },
  );
}
