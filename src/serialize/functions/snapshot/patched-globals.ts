// Captures what a program or a package has put on `Math`, `Reflect` and the like, which a worker's lack.
import { stepTo, type GraphEdge, type Variable } from '../graph/graph.js';
import { authorOf } from '../modules/origins.js';
import { valueAt } from '../reflect.js';
import { analyse } from '../source/analysis.js';
import type { FreeVariable } from '../source/uses.js';
import { groupByFirstStep } from './narrowing.js';
import type { Snapshot } from './snapshot.js';

/** Tools that trace or mock replace `console`, `fetch` and the timers, which are to stay the worker's. */
const NAMESPACES = new Set(['Math', 'JSON', 'Reflect', 'Object', 'Array', 'Number', 'String']);

function isPatch(value: unknown): boolean {
  if (typeof value !== 'function' || analyse(value) === undefined) return false;
  const author = authorOf(value);
  // A polyfill does what the standard says, as the worker's own function does.
  return author === 'program' || (typeof author === 'object' && !author.name.startsWith('core-js'));
}

/** A partial copy of such a global, if the function names a member of it that has been replaced or added. */
export function capturePatched(
  snapshot: Snapshot,
  { name, uses }: FreeVariable,
  edge: GraphEdge,
): Variable | undefined {
  if (!NAMESPACES.has(name)) return undefined;
  const memberAt = (key: string): unknown => valueAt(globalThis, [name, key]);
  if (!uses.some(({ path }) => path.length > 0 && isPatch(memberAt(path[0])))) return undefined;
  const isSeeded = uses.some(({ path }) => name === 'Math' && path[0] === 'random');
  if (isSeeded && isPatch(Math.random) && authorOf(Math.random) !== 'program') {
    const what = 'has been replaced by a package, and threads cannot share one sequence';
    const remedy = 'Make a generator inside the stage, seeded from the item.';
    snapshot.refuse({ ...edge, step: 'Math.random' }, { what, remedy });
  }
  const keys = [...(groupByFirstStep(uses.filter(({ path }) => path.length > 0))?.keys() ?? [])];
  const value = snapshot.add(edge, (parent) => {
    const own = (path: string[]): ReturnType<Snapshot['add']> =>
      snapshot.add({ parent, step: '' }, () => ({ kind: 'global', path }));
    const values = keys.map((key) =>
      isPatch(memberAt(key))
        ? snapshot.visit(memberAt(key), { parent, step: stepTo(key), called: edge.called })
        : own([name, key]),
    );
    const properties = { keys, values };
    // `Object` and `Array` may also be called, which a bound function allows.
    if (typeof Reflect.get(globalThis, name) !== 'function') return { kind: 'object', properties };
    return { kind: 'bound', fn: own([name]), args: [undefined], properties };
  });
  return { name, value };
}
