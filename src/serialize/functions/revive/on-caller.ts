// Running captured functions on the caller's thread, where a debugger or coverage may be watching.
import { sourceOf } from '../../values/registry.js';
import { isReference, type Code, type GraphNode } from '../graph/graph.js';
import { isDebuggable, mayCountCoverage } from '../inspect/inspector.js';
import { scriptText } from '../inspect/scripts.js';
import { locate } from '../modules/origins.js';
import type { CaptureAttempt } from '../snapshot/attempt.js';
import type { Alignment } from './compile.js';
import type { LocalRevival } from './revive.js';

/** Whether a function has no state to take a snapshot of, so that it can run as it is. */
function isStateless(node: GraphNode, nodes: readonly GraphNode[]): boolean {
  if (
    node.kind !== 'function' ||
    node.audited ||
    node.exposesPrivates ||
    node.definedWith.length > 0
  )
    return false;
  if (node.instances !== undefined || node.home !== undefined || 'prototype' in node) return false;
  return node.variables.every(
    ({ value }) =>
      isReference(value) &&
      /^(namer|require|importer|importMeta|counters)$/.test(nodes[value[0]].kind),
  );
}

/** Whether a `perThread` value uses this class too. Here that has the original, so the stage needs the same. */
function isSharedWithPerThread(node: GraphNode, nodes: readonly GraphNode[]): boolean {
  if (node.kind === 'prototype' && isReference(node.of)) node = nodes[node.of[0]];
  return node.kind === 'function' && node.identity !== undefined && !node.exposesPrivates;
}

/** With `keepsOriginals`, or while a debugger or coverage watches, stateless functions are not copied. */
export function prepareLocalRevival(
  attempt: CaptureAttempt,
  keepsOriginals: boolean,
): LocalRevival {
  const { nodes, originals: values, counters } = attempt.snapshot;
  const isDebuggedOrCovered = mayCountCoverage() || isDebuggable();
  const originals = new Map<number, unknown>(counters);
  const functions = new Map<Code, object>();
  nodes.forEach((node, position) => {
    // What `fromModule` gives is only a wrapper that loads the export.
    const isLoaded =
      node.kind === 'import' &&
      !node.callable &&
      node.path.length > 0 &&
      values[position] !== undefined;
    if (
      isLoaded ||
      /^(symbol|signal|perThread)$/.test(node.kind) ||
      isSharedWithPerThread(node, nodes) ||
      ((keepsOriginals || isDebuggedOrCovered) && isStateless(node, nodes))
    )
      originals.set(position, values[position]);
    else if (node.kind === 'function') functions.set(node.code, values[position] as object);
  });
  const align: Alignment = (code) => {
    const location = locate(functions.get(code) as object);
    if (location === undefined) return undefined;
    const { text, sourceMapUrl } = scriptText(location.scriptId);
    let lineStart = 0;
    for (let line = 0; line < location.line; line++) lineStart = text.indexOf('\n', lineStart) + 1;
    const offset = text.indexOf(sourceOf(functions.get(code)!), lineStart + location.column);
    return { offset, trailer: sourceMapUrl ? `\n//# source${'Mapping'}URL=${sourceMapUrl}` : '' };
  };
  const perThreads = [...attempt.perThreads.keys()];
  return { originals, perThreads, align: isDebuggedOrCovered ? align : undefined };
}
