// Capturing one function at a data-parallel call, which may be one of thousands in a second.
import type { UserFunction } from '../contract.js';
import { registeredClasses } from '../values/registry.js';
import { captureGraph, type CapturedGraph } from './capture-graph.js';
import { codeKeyOf } from './revive/compile.js';
import { prepareLocalRevival } from './revive/on-caller.js';
import type { LocalRevival } from './revive/revive.js';
import { findStateless } from './revive/stateless-cache.js';

export interface CapturedCall extends CapturedGraph {
  /** The same for all captures of the same code, whatever their values. */
  readonly codeKey: string;
  /** Equal for captures that cannot be told apart. Absent if there is state that could be written. */
  readonly signature: string | undefined;
  /** The distributed structures that the function reaches. They are not copied: the thread supplies them. */
  readonly structures: readonly object[];
  /** What reviving needs on the caller's own thread. */
  locally(): LocalRevival;
}

/** The captures of functions that read nothing from outside, which therefore never go stale. */
const selfContained = new WeakMap<
  object,
  { stage: string; classes: unknown; call: CapturedCall }
>();

export function captureCall(stage: string, fn: UserFunction): CapturedCall {
  const classes = registeredClasses();
  const known = selfContained.get(fn);
  if (known?.stage === stage && known.classes === classes) return known.call;

  const [attempt, captured] = captureGraph([{ stage, fn }], true, () => false);
  const { graph, structures } = attempt;
  const { originals } = attempt.snapshot;
  const { nodes } = graph;
  const stateless = findStateless(nodes, { get: (position) => originals[position] });
  const isStateless = stateless.positions.length === nodes.length;
  const call: CapturedCall = {
    codeKey: codeKeyOf(nodes),
    signature: isStateless
      ? JSON.stringify([graph.stages, graph.classes]) + stateless.signature
      : undefined,
    structures,
    locally: () => prepareLocalRevival(attempt, false),
    // Last: in Node 20, adding keys after a leading spread takes microseconds for each.
    ...captured,
  };
  const readsNothing = nodes.every(
    (node) => node.kind !== 'function' || node.variables.every(({ name }) => name === '__name'),
  );
  // A package may be configured by the time of the next call.
  const usesPackage = attempt.packages.imported.size > 0;
  if (isStateless && readsNothing && !usesPackage) selfContained.set(fn, { stage, classes, call });
  return call;
}
