import { isSharedArrayBuffer } from 'node:util/types';
import type { Bundle } from '../../serialize/contract.js';
import { StageError } from '../../serialize/errors.js';
import { trailOf } from '../../serialize/functions/graph.js';
import { unpack } from '../../serialize/functions/packing.js';
import { toBytes } from '../seal.js';

/** A run's functions as bytes. Refuses, by name, what reaches a thread but not another host. */
export function bundleBytes(bundle: Bundle): Uint8Array {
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
    const { stage, path } = trailOf(graph, position);
    const what =
      node.kind === 'buffer' && isSharedArrayBuffer(node.bytes)
        ? 'is shared memory, which hosts cannot share. Capture a copy, and return results as values'
        : 'exists only in this process. Capture its bytes, and make it again in the function';
    const message = `Stage "${stage}" cannot be sent to a cluster: \`${path}\` ${what}.`;
    throw new StageError('NOT_CAPTURABLE', message, { stage, cause });
  }
}
