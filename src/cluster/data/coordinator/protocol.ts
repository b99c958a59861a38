// What the store on the caller's thread and the liaison on its own say to each other.
import type { MessagePort } from 'node:worker_threads';
import type { Packet } from '../../../serialize/contract.js';
import type { Block } from '../../../data/engine/store.js';
import type { ConnectionSettings } from '../../options.js';
import type { EncodedElements } from '../element-encoding.js';
import type { ComputeResult, TaskOf } from '../protocol.js';

/** All that the caller's thread has of a block. Ids rise in the order in which blocks are made. */
export interface RemoteBlock extends Block {
  readonly id: number;
  readonly part: number;
}

export interface CoordinatorConfig {
  readonly settings: ConnectionSettings;
  /** How many threads the workers had when the caller last heard from them. */
  readonly threads: number;
  readonly port: MessagePort;
  /** Counts the liaison's signs of life: its start, each reply, and its end, which is negative. */
  readonly bell: Int32Array;
}

/** What has happened to blocks since the last message. */
export interface BlockChanges {
  readonly adopted: { readonly block: RemoteBlock; readonly elements: EncodedElements }[];
  /** Each is free once a task uses a block with an id above `after`; with 0, at once. */
  readonly released: { readonly id: number; readonly after: number }[];
  /** The registered classes as a bundle, if they have changed. */
  classes?: Uint8Array;
}

export type CoordinatorRequest =
  /** With `inTurn`, all tasks that were posted before these have run. */
  | { readonly kind: 'run'; readonly tasks: TaskOf<RemoteBlock>[]; readonly inOrder: boolean }
  | { readonly kind: 'read'; readonly blocks: readonly RemoteBlock[] }
  /** Every task that was posted has run. It has no reply. */
  | { readonly kind: 'idle' }
  | { readonly kind: 'close' };

export interface RunReply {
  readonly count: number;
  /** Of the last task that was run, with the host that found each. */
  readonly computed: readonly (ComputeResult & { readonly host: string })[];
  /** Why that task could not be finished. */
  readonly thrown?: Packet;
}

export interface ToCoordinator {
  readonly id: number;
  readonly changes: BlockChanges;
  readonly request: CoordinatorRequest;
}

export type FromCoordinator =
  | { readonly id: number; readonly reply: unknown }
  | { readonly id: number; readonly thrown: Packet };
