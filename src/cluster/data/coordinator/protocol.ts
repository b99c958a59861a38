// The messages between the store, on the caller's thread, and the coordinator.
import type { Block } from '../../../data/engine/store.js';
import type { Packet } from '../../../serialize/contract.js';
import type { ConnectionSettings } from '../../options.js';
import type { Payload } from '../element-encoding.js';
import type { ComputeResult, TaskOf } from '../protocol.js';

/** All that the caller's thread has of a block. Ids rise in the order in which blocks are made. */
export interface RemoteBlock extends Block {
  readonly id: number;
  readonly part: number;
}

export interface BlockContents {
  readonly block: RemoteBlock;
  readonly payload: Payload;
}

export interface CoordinatorConfig {
  readonly settings: ConnectionSettings;
  /** How many threads the workers had when the caller last heard from them. */
  readonly threads: number;
  /** Shared memory that a blocked caller waits on. It is negative once the thread has exited. */
  readonly replyCount: Int32Array;
}

/** What has happened to blocks on the caller since its last request. */
export interface BlockChanges {
  readonly filled: BlockContents[];
  /** Each is freed once a task uses a block with an id above `after`; with 0, at once. */
  readonly released: { readonly id: number; readonly after: number }[];
  /** The registered classes as a bundle, if they have changed. */
  classes?: Uint8Array;
}

export type StoreRequest =
  /** With `inOrder`, all tasks that were queued before these have run. The reply is a `RunReply`. */
  | { readonly kind: 'run'; readonly tasks: TaskOf<RemoteBlock>[]; readonly inOrder: boolean }
  /** The reply is a `BlockContents` for each block. */
  | { readonly kind: 'read'; readonly blocks: readonly RemoteBlock[] }
  /** Every queued task has run. It has no reply. */
  | { readonly kind: 'idle' };

export type CoordinatorRequest = (StoreRequest & { changes: BlockChanges }) | { kind: 'close' };

export type ToCoordinator = { readonly id: number; readonly request: CoordinatorRequest };

export interface RunReply {
  /** How many tasks were run. All but the last succeeded. */
  readonly count: number;
  /** What each block server made of the last task, with the server's host name. */
  readonly computed: readonly (ComputeResult & { readonly host: string })[];
  /** Why the last task could not be finished. */
  readonly thrown?: Packet;
}
