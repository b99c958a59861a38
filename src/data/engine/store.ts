// The one interface between operations and the place where partitions live. See ../README.md.
import type { ExportName } from '../../modules.js';
import type { Scope } from '../../runtime/async-context.js';
import type { UserCall } from './user-call.js';
import type { ElementType, Values } from '../element-types.js';

/** One array of one partition. Only its store knows where the elements are. */
export interface Block {
  readonly type: ElementType;
  readonly length: number;
}

/** A share of one partition's work, which one thread does without a pause. */
export interface Piece {
  readonly part: number;
  /** The range of the partition's blocks that the piece covers. */
  readonly from: number;
  readonly to: number;
}

export interface Operand {
  /** By partition. A lone block is seen by the pieces of every partition. */
  readonly blocks: readonly Block[];
  /**
   * `read`, `write` and `update` touch only the piece's range; `lookup` reads anywhere in the
   * block. Blocks of objects are copied to and fro by this.
   */
  readonly access: 'read' | 'write' | 'update' | 'lookup';
}

/** Runs a kernel once for each piece, in any order and on any thread. */
export interface ComputeTask {
  readonly kind: 'compute';
  readonly kernel: ExportName;
  /** Plain data. */
  readonly params: unknown;
  readonly pieces: readonly Piece[];
  readonly operands: readonly Operand[];
  readonly calls: readonly UserCall[];
  /** The step that each call belongs to, in a task that does several. */
  readonly callSteps?: readonly number[];
  /** How many elements it visits. Small tasks skip the threads, unless they prove slow. */
  readonly weight: number;
}

/** Copies `rows` runs of `cols` elements. With `repeat`, each run is one element over and over. */
export interface Transfer {
  readonly from: Block;
  readonly fromAt: number;
  readonly fromStride: number;
  readonly to: Block;
  readonly toAt: number;
  readonly toStride: number;
  readonly rows: number;
  readonly cols: number;
  readonly repeat?: boolean;
}

/** Transfers in any order. None writes what another reads or writes. */
export interface ExchangeTask {
  readonly kind: 'exchange';
  readonly transfers: readonly Transfer[];
}

/**
 * Sends each element of `from` to the position that `positions` has for it, counted through the
 * blocks of `to` in turn, and sets that position of `marks` to 1. With no `from`, it only marks.
 */
export interface ScatterTask {
  readonly kind: 'scatter';
  readonly pieces: readonly Piece[];
  readonly positions: readonly Block[];
  readonly marks: readonly Block[];
  readonly from?: readonly Block[];
  readonly to?: readonly Block[];
}

export type Task = ComputeTask | ExchangeTask | ScatterTask;

export interface TaskRequest {
  readonly task: Task;
  /** The steps that the kernel leaves out, since what they need has failed. */
  readonly skipped: readonly number[];
  /** Whether the results of the pieces are wanted. Such an order is the last of its list. */
  readonly wantsResults: boolean;
  /** The async context for the pieces that the caller does itself. */
  readonly scope: Scope;
}

export interface TaskFault {
  /** Absent if every step of the task has failed. */
  readonly step: number | undefined;
  /** The index of the element, where one is at fault. */
  readonly index: number | undefined;
  readonly thrown: unknown;
}

export interface RunOutcome {
  /** How many orders were run. All but the last of them succeeded. */
  readonly count: number;
  /** Of the last order that was run. */
  readonly faults: readonly TaskFault[];
  readonly results: readonly unknown[];
}

export interface Store {
  /** How many partitions a structure has by default. */
  readonly places: number;
  /** A block for partition `part`, with any contents. Only for use while an operation runs. */
  allocate(type: ElementType, length: number, part: number): Block;
  /** A block that `fill` writes before this returns. It starts with any contents. */
  allocateFilled(
    type: ElementType,
    length: number,
    part: number,
    fill: (values: Values) => void,
  ): Block;
  /** The same elements as a block of another partition. `block` is not used again. */
  relocate(block: Block, part: number): Block;
  /** Frees a block once the tasks that were posted before have run. */
  release(block: Block): void;
  /** Is told when every task that was posted has run. */
  drained?(): void;
  /** The elements, to be read at once and not changed. No task that writes them is running. */
  read(blocks: readonly Block[], sync: boolean): readonly Values[] | Promise<readonly Values[]>;
  /** Runs one or more orders from the start of the list, in turn. With `now`, gives no promise. */
  run(requests: readonly TaskRequest[], sync: boolean): RunOutcome | Promise<RunOutcome>;
}
