// What the liaison and the depots say to each other. README.md has the invariants.
import type { ExportName } from '../../modules.js';
import type { Packet } from '../../serialize/contract.js';
import type { ElementType } from '../../data/element-types.js';
import type { Block, Operand, Piece, Transfer } from '../../data/engine/store.js';
import type { TaskReport, ViewMessage } from '../../data/threads/messages.js';
import type { EncodedElements } from './element-encoding.js';

/** A block's elements at one seat. A key is never used again, so a late write harms nothing. */
export interface Replica extends Block {
  readonly server: string;
  readonly key: number;
}

export type TransferOf<End> = Omit<Transfer, 'from' | 'to'> & { from: End; to: End };

/** A transfer that brings its source along, without the gaps between its rows. */
export type BlockWrite = Omit<TransferOf<Replica>, 'from'> & {
  readonly type: ElementType;
  readonly elements: EncodedElements;
};

export interface CallOf<Ref> {
  /** As `Code.id`. */
  readonly id: number;
  readonly bundle: Uint8Array;
  readonly needsAudit: boolean;
  readonly family: string;
  readonly args: readonly unknown[];
  readonly views: readonly (Omit<ViewMessage, 'blocks'> & {
    readonly whole: boolean;
    readonly lists: readonly (readonly Ref[])[];
  })[];
}

/** An order to compute, as plain data. */
export interface ComputeOf<Ref> {
  readonly kind: 'compute';
  readonly kernel: ExportName;
  readonly params: unknown;
  readonly pieces: readonly Piece[];
  readonly operands: readonly { blocks: readonly Ref[]; access: Operand['access'] }[];
  readonly calls: readonly CallOf<Ref>[];
  readonly callSteps?: readonly number[];
  readonly weight: number;
  readonly skipped: readonly number[];
  readonly wantsResults: boolean;
}

export interface ExchangeOf<Ref> {
  readonly kind: 'exchange';
  readonly transfers: readonly TransferOf<Ref>[];
}

export interface ScatterOf<Ref> {
  readonly kind: 'scatter';
  readonly pieces: readonly Piece[];
  readonly positions: readonly Ref[];
  readonly marks: readonly Ref[];
  readonly from?: readonly Ref[] | undefined;
  readonly to?: readonly Ref[] | undefined;
}

export type TaskOf<Ref> = ComputeOf<Ref> | ExchangeOf<Ref> | ScatterOf<Ref>;

/** What a scatter brings to one partition. */
export interface ScatterWrite {
  readonly marks: Replica;
  readonly to: Replica | undefined;
  readonly offsets: Int32Array;
  readonly elements: EncodedElements | undefined;
}

/** What a depot is asked to do. In a task, a block that it does not need has no seat or key. */
export type BlockRequest =
  | TaskOf<Replica>
  | { readonly kind: 'prepare'; readonly classes: Uint8Array | undefined }
  | { readonly kind: 'write'; readonly writes: readonly BlockWrite[] }
  | { readonly kind: 'writeScattered'; readonly writes: readonly ScatterWrite[] }
  | { readonly kind: 'read'; readonly from: Replica; readonly at: number; readonly count: number };

/** The answer to an order to compute. Only the caller decodes what is in it. */
export type ComputeResult = Pick<TaskReport, 'results' | 'faults'>;

export type BlockReply =
  | { readonly type: 'answer'; readonly id: number; readonly answer: unknown }
  | { readonly type: 'refusal'; readonly id: number; readonly thrown: Packet };

export type BlockServerMessage =
  | BlockReply
  | { readonly type: 'request'; readonly id: number; readonly request: BlockRequest }
  | { readonly type: 'drop'; readonly keys: readonly number[] }
  | { readonly type: 'gone'; readonly server: string; readonly reason: string };

/** The same task, with each block replaced by what `swap` gives for it. */
export function mapBlocks<From, To>(
  task: ComputeOf<From>,
  swap: (block: From) => To,
): ComputeOf<To> {
  return {
    ...task,
    operands: task.operands.map(({ blocks, access }) => ({ blocks: blocks.map(swap), access })),
    calls: task.calls.map((call) => ({
      ...call,
      views: call.views.map((view) => ({
        ...view,
        lists: view.lists.map((list) => list.map(swap)),
      })),
    })),
  };
}
