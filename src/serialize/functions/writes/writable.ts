// Finds the captured objects that may be written to: those that only a package's own code reaches.
import {
  isReference,
  PRIVATE,
  slotsOf,
  valuesOf,
  type GraphNode,
  type Slot,
} from '../graph/graph.js';
import type { Snapshot } from '../snapshot/snapshot.js';

function edgesOf(node: GraphNode): readonly Slot[] {
  const edges = [...slotsOf(node), node.prototype];
  if (node.kind === 'function')
    edges.push(...valuesOf(node.definedWith), node.instances, node.home);
  if (node.kind === 'view') edges.push(node.buffer);
  if ('fn' in node) edges.push(node.fn);
  if ('of' in node) edges.push(node.of);
  return edges;
}

/** Marks each node that the program's own code does not reach, except through a package's. */
export function findWritable(snapshot: Snapshot, roots: readonly Slot[]): Uint8Array | undefined {
  const { nodes, owners } = snapshot;
  if (!snapshot.from && owners.every((owner) => owner === 'program')) return undefined;
  const writable = new Uint8Array(nodes.length).fill(1);
  if (snapshot.from) return writable;
  const isPackages = (position: number): boolean =>
    owners[position] !== 'program' &&
    (nodes[position].kind === 'function' || snapshot.ownerOf(nodes[position].parent) === 'program');
  const pending: Slot[] = [...roots];
  for (const position of snapshot.analyses.keys()) pending.push([position]);
  for (const slot of pending) {
    if (!isReference(slot) || writable[slot[0]] === 0 || isPackages(slot[0])) continue;
    writable[slot[0]] = 0;
    for (const edge of edgesOf(nodes[slot[0]])) pending.push(edge);
  }
  return writable;
}

/** A partial copy would not show writes to its original, so the whole copy of that takes its place. */
export function replacePartialCopies(snapshot: Snapshot, writable: Uint8Array): void {
  for (const [position, original] of snapshot.partialCopies) {
    const of = snapshot.referenceTo(original);
    if (of === undefined || !writable[of[0]]) continue;
    const { parent, step, properties } = snapshot.nodes[position];
    if (properties?.keys.some((key) => String(key).startsWith(PRIVATE))) continue;
    snapshot.nodes[position] = { kind: 'member', of, parent, step };
  }
}
