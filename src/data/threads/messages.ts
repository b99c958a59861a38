// The messages between the caller and the threads. Tasks that stay on the caller take the same form.
import type { Environment } from '../../runtime/environment.js';
import type { Bundle, Packet } from '../../serialize/contract.js';
import type { Values } from '../element-types.js';
import type { Block, ComputeTask, Operand, ViewDescriptor } from '../engine/store.js';

export interface SharedBlock extends Block {
  /** Numbers are in shared memory. Objects stay with the caller, and no user's code sees them. */
  readonly values: Values;
}

/** Blocks by partition; or objects, encoded piece by piece or block by block. */
export type OperandData = readonly SharedBlock[] | EncodedObjects;

export interface EncodedObjects {
  readonly access: Operand['access'];
  readonly lengths: readonly number[];
  readonly packets: readonly Packet[];
}

export interface FunctionCode {
  /** Equal for captures that can use the same revived function; 0 if none can. */
  readonly id: number;
  readonly bundle: Bundle;
  readonly needsAudit: boolean;
}

export interface ViewMessage extends Omit<ViewDescriptor, 'whole' | 'blocks'> {
  /** Absent if the structure has no partitions that correspond to those of the task. */
  readonly blocks: readonly OperandData[] | undefined;
}

export interface CallMessage {
  readonly code: FunctionCode;
  readonly step: number;
  readonly views: readonly ViewMessage[];
  readonly args: readonly unknown[];
}

export interface TaskMessage extends Pick<ComputeTask, 'kernel' | 'params' | 'pieces'> {
  readonly operands: readonly OperandData[];
  readonly calls: readonly CallMessage[];
  readonly skipped: readonly number[];
  readonly wantsResults: boolean;
  /** Whether it runs long enough to pay for compiling a separate copy of each function. */
  readonly isLong: boolean;
}

/** A list of tasks in which a repeated task is the same object as the earlier one. */
export interface TaskList {
  readonly tasks: readonly TaskMessage[];
  /** For a repeat, its own arguments to each call. */
  readonly args: readonly (readonly CallMessage['args'][] | undefined)[];
}

/** The results, changed objects and faults of the pieces that one thread ran. */
export interface TaskReport {
  /** A result that is an object travels as `[packet]`, in a task that has calls. */
  readonly results: [piece: number, result: unknown][];
  readonly objects: [piece: number, operand: number, packet: Packet][];
  /** `call` is the one whose codec encoded `thrown`, or -1 for none. */
  readonly faults: { step?: number; index?: number; call: number; thrown: Packet }[];
}

/** What a group of threads is given to do. Only their actor reads `list`. */
export interface Work<List> {
  readonly list: List;
  /** How many pieces each task has. */
  readonly sizes: readonly number[];
  /** Absent if no function could read it. */
  readonly environment?: Environment | undefined;
}

export type ToMember<List> =
  | {
      readonly type: 'run';
      readonly id: number;
      readonly work: Work<List>;
      readonly counters: Int32Array;
      /** The caller takes part, and another such list is likely to follow at once. */
      readonly isShort: boolean;
    }
  | { readonly type: 'stop' | 'gc' };

export type FromMember =
  | { readonly type: 'report'; readonly id: number; readonly report: TaskReport }
  | { readonly type: 'finished'; readonly id: number }
  | { readonly type: 'stopped' };
