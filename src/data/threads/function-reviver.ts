// Revives the user's functions on this thread, with a local view for each structure that they read.
import { loadExport } from '../../modules.js';
import { BoundedMap } from '../../serialize/bounded-map.js';
import type { Revived } from '../../serialize/contract.js';
import { unpack } from '../../serialize/functions/graph/packing.js';
import { factoriesFor } from '../../serialize/functions/revive/compile.js';
import {
  LOAD_TIMEOUT_MS,
  withLoadDeadline,
} from '../../serialize/functions/revive/load-deadline.js';
import { ObjectHeap } from '../../serialize/functions/revive/object-heap.js';
import { assemble, type LocalRevival } from '../../serialize/functions/revive/revive.js';
import { needsSetUp, setUp, setUpNow } from '../../serialize/functions/revive/set-up.js';
import type { Viewer } from '../engine/kernel-interface.js';
import type { CallMessage, FunctionCode, ViewMessage } from './messages.js';

interface RevivedCall {
  readonly revived: Revived;
  /** For the structures that it has captured. */
  readonly viewers: readonly Viewer<unknown>[];
}

export function viewerFor({ viewer, variant }: ViewMessage): Viewer<unknown> {
  return (loadExport(viewer) as (variant: string) => Viewer<unknown>)(variant);
}

export function hasImports({ bundle }: FunctionCode): boolean {
  return unpack(bundle).nodes.some(needsSetUp);
}

/** Keeps the revived functions that hold no state, and so their optimized code. */
export class FunctionReviver {
  /** What the caller's own thread can use as it is. Empty on any other. */
  readonly local = new WeakMap<FunctionCode, () => LocalRevival>();
  readonly #kept = new BoundedMap<RevivedCall>(256);
  readonly #imports = new WeakMap<FunctionCode, Map<number, unknown> | { error: unknown }>();

  /** Imports what the function needs. Gives no promise if that is nothing. */
  load(code: FunctionCode): Promise<void> | undefined {
    if (this.#imports.has(code) || !hasImports(code)) return undefined;
    const locally = this.local.get(code)?.();
    const given = new Map(locally?.originals);
    return withLoadDeadline(LOAD_TIMEOUT_MS, (listener) =>
      setUp(unpack(code.bundle), given, locally?.perThreads, listener),
    ).then(
      () => void this.#imports.set(code, given),
      (error: unknown) => void this.#imports.set(code, { error }),
    );
  }

  /** `rank` is the call's position in its task. Each call needs local views of its own. */
  revive({ code, views }: CallMessage, rank: number, isLong: boolean): RevivedCall {
    let key = `${code.id} ${views.length > 0 ? rank : ''}`;
    for (const { viewer, variant } of views) key += viewer + variant;
    const kept = this.#kept.get(`${key}!`) ?? (isLong ? undefined : this.#kept.get(key));
    if (kept) return kept;

    const graph = unpack(code.bundle);
    const locally = this.local.get(code)?.();
    const imports = this.#imports.get(code) ?? locally?.originals;
    if (imports && 'error' in imports) {
      this.#imports.delete(code);
      throw imports.error;
    }
    const given = new Map(imports);
    setUpNow(graph, given, locally?.perThreads);
    const viewers: Viewer<unknown>[] = [];
    graph.nodes.forEach((node, position) => {
      if (node.kind !== 'structure') return;
      viewers[node.index] = viewerFor(views[node.index]);
      given.set(position, viewers[node.index].view);
    });
    const factories = factoriesFor(graph.nodes, isLong);
    const heap = new ObjectHeap(graph.nodes, given, factories, locally?.align);
    const entry = { revived: assemble(graph, heap), viewers };
    if (code.id !== 0) this.#kept.set(isLong ? `${key}!` : key, entry);
    return entry;
  }
}
