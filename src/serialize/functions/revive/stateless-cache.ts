// Reuses stateless functions between runs. One that captures only constants, patterns and other such
// functions holds nothing that a run can change. A later run gets the very same function objects, and
// with them the machine code that V8 has specialised for their constants.
import { BoundedMap } from '../../bounded-map.js';
import { isReference, type GraphNode, type Slot } from '../graph/graph.js';

const LONGEST_SIGNATURE = 200_000;
const groups = new BoundedMap<readonly unknown[]>(64);

/** The stateless functions of one graph. They are reused all together, so identity is kept. */
interface StatelessGroup {
  readonly positions: readonly number[];
  readonly signature: string;
}

function isCandidate(node: GraphNode, imported: unknown): boolean {
  // An export that is data may be assigned again by its module.
  if (node.kind === 'import')
    return typeof imported === 'function' || node.module.specifier?.startsWith('node:') === true;
  if (/^(global|namer|structure|perThread)$/.test(node.kind)) return true;
  // Matching reads and moves `lastIndex` only under the flags g and y.
  if (node.kind === 'regexp')
    return !/[gy]/.test(node.value.flags) && !node.properties && !('prototype' in node);
  if (node.kind === 'object') return node.partialCopy === true && !node.audited;
  if (node.kind !== 'function' || node.audited || 'prototype' in node || node.identity)
    return false;
  const isWhole = node.instances === undefined && node.home === undefined;
  return isWhole && node.variables.every(({ assigned }) => assigned === undefined);
}

function inputsOf(node: GraphNode): readonly Slot[] {
  if (node.kind !== 'function') return node.properties?.values ?? [];
  return [...node.definedWith, ...node.variables].map(({ value }) => value);
}

export function findStateless(
  nodes: readonly GraphNode[],
  imports: Pick<ReadonlyMap<number, unknown>, 'get'>,
): StatelessGroup {
  const members = new Set<number>();
  nodes.forEach(
    (node, position) => isCandidate(node, imports.get(position)) && members.add(position),
  );
  for (let size = -1; size !== members.size;) {
    size = members.size;
    for (const position of members) {
      const isOutside = (slot: Slot): boolean => isReference(slot) && !members.has(slot[0]);
      if (inputsOf(nodes[position]).some(isOutside)) members.delete(position);
    }
  }
  const positions = [...members];
  const ranks = new Map(positions.map((position, rank) => [position, rank]));
  const slotKey = (slot: Slot): unknown =>
    isReference(slot) ? ranks.get(slot[0]) : `${typeof slot} ${Object.is(slot, -0) ? '-0' : slot}`;
  const described = positions.map((position) => {
    const node = nodes[position];
    const inputs = inputsOf(node).map(slotKey);
    if (node.kind === 'function')
      return [node.code, node.name, node.variables.map(({ name }) => name), inputs];
    if (node.kind === 'import') return [node.module, node.path];
    if (node.kind === 'perThread') return node.id;
    if (node.kind === 'regexp') return [node.kind, String(node.value), node.lastIndex];
    return [node.kind, node.kind === 'global' ? node.path : node.properties?.keys, inputs];
  });
  return { positions, signature: JSON.stringify(described) };
}

/** Adds to `given` the values that an earlier run made for the group, if there are any. */
export function reuseStateless(
  { positions, signature }: StatelessGroup,
  given: Map<number, unknown>,
): void {
  groups.get(signature)?.forEach((value, rank) => given.set(positions[rank], value));
}

export function keepStateless(
  { positions, signature }: StatelessGroup,
  values: readonly unknown[],
): void {
  if (signature.length > LONGEST_SIGNATURE) return;
  const kept = positions.map((position) => values[position]);
  groups.set(signature, kept);
}
