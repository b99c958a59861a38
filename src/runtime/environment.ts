// What a run's functions see of the program's `process.env` and `process.argv`: the caller's side.
import type { Bundle } from '../serialize/contract.js';
import type { Graph, GraphNode } from '../serialize/functions/graph/graph.js';

/** Two strings, which are cheap to send and to compare. */
export interface Environment {
  /** Names and values in turn, each followed by a NUL. */
  readonly variables: string;
  /** As JSON. */
  readonly argv: string;
}

export function snapshotEnvironment(): Environment {
  const { env } = process;
  let variables = '';
  // `Object.keys` would look each variable up once more.
  for (const name of Object.getOwnPropertyNames(env)) {
    const value = env[name];
    if (value !== undefined) variables += `${name}\0${value}\0`;
  }
  return { variables, argv: JSON.stringify(process.argv) };
}

/** The globals that lead to the environment, or that read it themselves. */
const READERS =
  /\b(process|global|globalThis|require|import|eval|Function|console|fetch|WebSocket)\b/;

function leadsToEnvironment(node: GraphNode): boolean {
  if (node.kind === 'function') return READERS.test(node.code.text);
  if (node.kind === 'global') return node.path.length === 0 || READERS.test(node.path[0]);
  return node.kind === 'import' || node.kind === 'require' || node.kind === 'importer';
}

/**
 * Whether the functions need a snapshot, which takes a fifth of the time of the smallest run. A
 * bundle that is large enough to be packed is not searched.
 */
export function mayReadEnvironment(bundle: Bundle): boolean {
  const { nodes, runsUncapturedCode } = bundle as Partial<Graph>;
  return !nodes || runsUncapturedCode === true || nodes.some(leadsToEnvironment);
}
