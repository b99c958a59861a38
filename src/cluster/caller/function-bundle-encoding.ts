// Turns a run's bundle of functions into bytes that another host can use.
import { isSharedArrayBuffer } from 'node:util/types';
import type { Bundle, Captured } from '../../serialize/contract.js';
import { StageError } from '../../serialize/errors.js';
import { mapNodes, accessPathOf } from '../../serialize/functions/graph/graph.js';
import { pack, unpack } from '../../serialize/functions/graph/packing.js';
import { toBytes } from '../transport/value-bytes.js';

/** Strips the shared memory of captured AbortSignals. Each worker makes its own, and is sent the aborts. */
export function withoutSignalMemory({ bundle, signals }: Captured): Bundle {
  if (signals.size === 0) return bundle;
  return pack(
    mapNodes(unpack(bundle), (node) =>
      node.kind === 'signal' ? { ...node, state: undefined } : node,
    ),
  );
}

/** Throws an error that names the capture, if one can reach a thread but not another host. */
export function encodeBundle(bundle: Bundle): Uint8Array {
  try {
    return toBytes(bundle);
  } catch (cause) {
    const graph = unpack(bundle);
    const position = graph.nodes.findIndex((node) => {
      try {
        return !toBytes(node);
      } catch {
        return true;
      }
    });
    const node = graph.nodes[position];
    const { stage, path } = accessPathOf(graph, position);
    const what =
      node.kind === 'buffer' && isSharedArrayBuffer(node.bytes)
        ? 'is shared memory, which hosts cannot share. Capture a copy, and return results as values'
        : node.kind === 'signal'
          ? 'is an AbortSignal, which only the stages of a run can follow there. Leave it out'
          : 'exists only in this process. Capture its bytes, and make it again in the function';
    const message = `Stage "${stage}" cannot be sent to a cluster: \`${path}\` ${what}.`;
    throw new StageError('NOT_CAPTURABLE', message, { stage, cause });
  }
}
