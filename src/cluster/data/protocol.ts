// The messages between the coordinator and the block servers. README.md has the invariants.
import type { PendingRequests } from '../../runtime/pending-requests.js';
import type { Packet } from '../../serialize/contract.js';
import { plainCodec } from '../../serialize/values/codec.js';
import type { ElementType } from '../../data/element-types.js';
import type * as store from '../../data/engine/store.js';
import type { TaskReport, ViewMessage } from '../../data/threads/messages.js';
import type { Payload } from './element-encoding.js';

/** A block's elements on one block server. A key is never used again, so a late write harms nothing. */
export interface Replica extends store.Block {
  readonly server: string;
  readonly key: number;
}

/** A transfer that carries its source elements, packed with no gaps between the rows. */
export type BlockWrite = Omit<store.Transfer<Replica>, 'from'> & {
  readonly type: ElementType;
  readonly payload: Payload;
};

/** A user's function and its arguments as plain data. Here and below, `Ref` stands for a block. */
export interface CallOf<Ref> {
  /** As `FunctionCode.id`. */
  readonly id: number;
  readonly bundle: Uint8Array;
  readonly needsAudit: boolean;
  readonly codeKey: string;
  readonly args: readonly unknown[];
  readonly views: readonly (Omit<ViewMessage, 'blocks'> & {
    readonly whole: boolean;
    readonly lists: readonly (readonly Ref[])[];
  })[];
}

/** A `ComputeTask` and the options of its request, as plain data. */
export interface ComputeOf<Ref> extends Omit<store.ComputeTask, 'operands' | 'calls'> {
  readonly operands: readonly store.Operand<Ref>[];
  readonly calls: readonly CallOf<Ref>[];
  readonly skipped: readonly number[];
  readonly wantsResults: boolean;
}

export type TaskOf<Ref> = ComputeOf<Ref> | store.ExchangeTask<Ref> | store.ScatterTask<Ref>;

/** What a scatter writes to one partition. */
export interface ScatterWrite {
  readonly marks: Replica;
  readonly to: Replica | undefined;
  readonly offsets: Int32Array;
  readonly payload: Payload | undefined;
}

/** What a block server is asked to do. In a task, a block that it does not need has key 0. */
export type BlockRequest =
  | TaskOf<Replica>
  | { readonly kind: 'prepare'; readonly classes: Uint8Array | undefined }
  | { readonly kind: 'write'; readonly writes: readonly BlockWrite[] }
  | { readonly kind: 'writeScattered'; readonly writes: readonly ScatterWrite[] }
  | { readonly kind: 'read'; readonly from: Replica; readonly at: number; readonly count: number };

/** The reply to a compute task. Only the caller decodes what is in it. */
export type ComputeResult = Pick<TaskReport, 'results' | 'faults'>;

/** From a block server or the coordinator, to the request with that id. */
export type Reply =
  | { readonly type: 'reply'; readonly id: number; readonly value: unknown }
  | { readonly type: 'error'; readonly id: number; readonly thrown: Packet };

export type BlockServerMessage =
  | Reply
  | { readonly type: 'request'; readonly id: number; readonly request: BlockRequest }
  | { readonly type: 'drop'; readonly keys: readonly number[] }
  | { readonly type: 'serverLost'; readonly server: string; readonly reason: string };

export const destinationOf = ({ to }: { to: Replica }): string => to.server;

export function errorReply(id: number, error: unknown): Reply {
  return { type: 'error', id, thrown: plainCodec.encodeThrown(error) };
}

export function settleRequest<Peer>(pending: PendingRequests<Peer>, reply: Reply): void {
  if (reply.type === 'reply') pending.take(reply.id)?.resolve(reply.value);
  else pending.take(reply.id)?.reject(plainCodec.decodeThrown(reply.thrown));
}

/** The same task, with each block replaced by what `swap` gives for it. */
export function mapBlocks<From, To>(
  task: ComputeOf<From>,
  swap: (block: From) => To,
): ComputeOf<To> {
  const swapAll = (blocks: readonly From[]): To[] => blocks.map(swap);
  return {
    ...task,
    operands: task.operands.map(({ blocks, access }) => ({ blocks: swapAll(blocks), access })),
    calls: task.calls.map((call) => ({
      ...call,
      views: call.views.map((view) => ({ ...view, lists: view.lists.map(swapAll) })),
    })),
  };
}
