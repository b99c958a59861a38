// Turns a graph into a bundle and back. Structured clone pays for every object and key, and a node is
// several of each. So records and short arrays, which large captures are made of, travel as columns.
import type { Bundle } from '../../contract.js';
import { isReference, type Graph, type GraphNode, type Slot } from './graph.js';

interface Packed extends Omit<Graph, 'nodes'> {
  /** The nodes that travel as they are. */
  readonly whole: readonly GraphNode[];
  /** For each node a tag; unless that is `WHOLE`, its parent, its size and a code for each slot. */
  readonly layout: Int32Array;
  /** For each packed node its step, a record's keys, and the slots whose code is `PRIMITIVE`. */
  readonly contents: readonly unknown[];
}

const [WHOLE, RECORD, ARRAY, NUMBERS] = [0, 1, 2, 3];
/** Any other code is the position of a node. */
const PRIMITIVE = -1;
const FEWEST_WORTH_PACKING = 64;

function tagOf(node: GraphNode): number {
  if (!node.audited || node.closed || 'prototype' in node) return WHOLE;
  if (node.kind === 'object')
    return node.properties && !node.properties.flags && !node.partialCopy ? RECORD : WHOLE;
  if (node.properties !== undefined) return WHOLE;
  if (node.kind === 'numbers') return Array.isArray(node.items) ? NUMBERS : WHOLE;
  // A hole reads as undefined, and would not survive.
  return node.kind === 'array' && !node.items.includes(undefined) ? ARRAY : WHOLE;
}

export function pack(graph: Graph): Bundle {
  if (graph.nodes.length < FEWEST_WORTH_PACKING) return graph as unknown as Bundle;
  const { nodes, ...rest } = graph;
  const whole: GraphNode[] = [];
  const layout: number[] = [];
  const contents: unknown[] = [];
  for (const node of nodes) {
    const tag = tagOf(node);
    layout.push(tag);
    if (tag === WHOLE) {
      whole.push(node);
      continue;
    }
    const slots = node.properties?.values ?? (node as { items: readonly Slot[] }).items;
    layout.push(node.parent, slots.length);
    contents.push(node.step);
    if (tag === RECORD) contents.push(node.properties?.keys);
    for (const slot of slots) {
      layout.push(isReference(slot) ? slot[0] : PRIMITIVE);
      if (!isReference(slot)) contents.push(slot);
    }
  }
  const packed: Packed = { ...rest, whole, layout: new Int32Array(layout), contents };
  return packed as unknown as Bundle;
}

export function unpack(bundle: Bundle): Graph {
  if ('nodes' in bundle) return bundle as unknown as Graph;
  const { whole, layout, contents, ...rest } = bundle as unknown as Packed;
  const nodes: GraphNode[] = [];
  for (let at = 0, nextWhole = 0, next = 0; at < layout.length;) {
    const tag = layout[at++];
    if (tag === WHOLE) {
      nodes.push(whole[nextWhole++]);
      continue;
    }
    const parent = layout[at++];
    const slots: Slot[] = new Array(layout[at++]);
    const step = contents[next++] as string;
    const keys = tag === RECORD ? (contents[next++] as Slot[]) : undefined;
    for (let i = 0; i < slots.length; i++, at++) {
      slots[i] = layout[at] === PRIMITIVE ? (contents[next++] as Slot) : [layout[at]];
    }
    if (keys) {
      const properties = { keys, values: slots };
      nodes.push({ kind: 'object', properties, audited: true, parent, step });
    } else {
      const kind = tag === ARRAY ? 'array' : 'numbers';
      nodes.push({ kind, items: slots as number[], audited: true, parent, step });
    }
  }
  return { ...rest, nodes };
}
