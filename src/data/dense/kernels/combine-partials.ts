// Joins the partial results of a fold or a scan.
import { compact, createValues, type ElementType } from '../../element-types.js';
import { bound, type Kernel } from '../../engine/kernel-interface.js';
import { refuseAsync } from '../../engine/convert-or-refuse-result.js';

/** One result for each group of `lengths`, or every prefix, rounded to a type. */
export type CombineParams = { readonly lengths: Int32Array } | { readonly prefixes: ElementType };

export const combine: Kernel<CombineParams, ArrayLike<unknown>> = (params, { callees }) => {
  const fn = bound(callees[0]);
  return (_, [values]) => {
    let at = 0;
    if ('lengths' in params) {
      const results: unknown[] = [];
      for (const length of params.lengths) {
        let acc = values[at++];
        for (let i = 1; i < length; i++) refuseAsync((acc = fn(acc, values[at++])));
        results.push(acc);
      }
      return compact(results);
    }
    const prefixes = createValues(params.prefixes, values.length);
    for (prefixes[0] = values[at++]; at < values.length; at++)
      prefixes[at] = fn(prefixes[at - 1], values[at]);
    return Array.from(prefixes);
  };
};
