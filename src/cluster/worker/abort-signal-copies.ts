import type { Bundle } from '../../serialize/contract.js';
import { mapNodes } from '../../serialize/functions/graph/graph.js';
import { uniqueId } from '../../serialize/functions/per-thread/identity.js';
import { pack, unpack } from '../../serialize/functions/graph/packing.js';
import {
  newSignalState,
  settleSignalState,
} from '../../serialize/functions/revive/abort-signals.js';

/** The AbortSignals that one run has captured, as this worker's threads see them. */
export class AbortSignalCopies {
  readonly #copies = new Map<string, { id: string; state: SharedArrayBuffer }>();

  /** Gives the bundle's signals memory on this host. */
  adopt(bundle: Bundle): Bundle {
    const graph = mapNodes(unpack(bundle), (node) => {
      if (node.kind !== 'signal') return node;
      // Another run may have captured the same signal, and its copy ends with it.
      if (!this.#copies.has(node.id))
        this.#copies.set(node.id, { id: uniqueId(), state: newSignalState() });
      return { ...node, ...this.#copies.get(node.id) };
    });
    return this.#copies.size > 0 ? pack(graph) : bundle;
  }

  abort(id: string, reason: Uint8Array): void {
    const copy = this.#copies.get(id);
    if (copy) settleSignalState(copy.state, reason);
  }

  /** No more aborts can arrive, so the threads may release their copies. */
  close(): void {
    for (const { state } of this.#copies.values()) settleSignalState(state);
  }
}
