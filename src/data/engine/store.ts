// The one interface between operations and the place where partitions live. See ../README.md.
import type { ExportName } from '../../modules.js';
import type { Scope } from '../../runtime/async-context.js';
import type { CapturedCall } from '../../serialize/functions/capture-call.js';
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

/** Here and below, `Ref` is what stands for a block. A cluster has several kinds. */
export interface Operand<Ref = Block> {
  /** By partition. A lone block is seen by the pieces of every partition. */
  readonly blocks: readonly Ref[];
  /**
   * `read`, `write` and `update` touch only the piece's range; `lookup` reads anywhere in the
   * block. This decides which objects are copied to a thread, and back.
   */
  readonly access: 'read' | 'write' | 'update' | 'lookup';
}

/** How a function sees a structure that it has captured. */
export interface ViewDescriptor {
  /** A function that makes a `Viewer` from `variant`. */
  readonly viewer: ExportName;
  readonly variant: string;
  /** Plain data, as of the call. */
  readonly config: unknown;
  /** Whether every partition of the task sees the lone block of each list. */
  readonly whole: boolean;
  readonly writable: boolean;
  /** Lists of blocks by partition, asked for when the task is posted. */
  readonly blocks: () => readonly (readonly Block[])[];
}

/** A user's function, as a task carries it. */
export interface TaskCall {
  readonly captured: CapturedCall;
  /** One for each structure that the function reads: first those it captured, then those in `args`. */
  readonly views: readonly ViewDescriptor[];
  /** Curried arguments, which are sent beside the capture. `[n]` stands for `views[n]`. */
  readonly args: readonly unknown[];
}

/** Runs a kernel once for each piece, in any order and on any thread. */
export interface ComputeTask {
  readonly kind: 'compute';
  readonly kernel: ExportName;
  /** Plain data. */
  readonly params: unknown;
  readonly pieces: readonly Piece[];
  readonly operands: readonly Operand[];
  readonly calls: readonly TaskCall[];
  /** The step that each call belongs to, in a task that does several. */
  readonly callSteps?: readonly number[];
  /** How many elements it visits. Small tasks skip the threads, unless they prove slow. */
  readonly weight: number;
}

/** Copies `rows` runs of `cols` elements. With `repeat`, each run is one element over and over. */
export interface Transfer<Ref = Block> {
  readonly from: Ref;
  readonly fromAt: number;
  readonly fromStride: number;
  readonly to: Ref;
  readonly toAt: number;
  readonly toStride: number;
  readonly rows: number;
  readonly cols: number;
  readonly repeat?: boolean;
}

/** Transfers in any order. None writes what another reads or writes. */
export interface ExchangeTask<Ref = Block> {
  readonly kind: 'exchange';
  readonly transfers: readonly Transfer<Ref>[];
}

/**
 * Sends each element of `from` to the position that `positions` has for it, counted through the
 * blocks of `to` in turn, and sets that position of `marks` to 1. With no `from`, it only marks.
 */
export interface ScatterTask<Ref = Block> {
  readonly kind: 'scatter';
  readonly pieces: readonly Piece[];
  readonly positions: readonly Ref[];
  readonly marks: readonly Ref[];
  readonly from?: readonly Ref[];
  readonly to?: readonly Ref[];
}

export type Task = ComputeTask | ExchangeTask | ScatterTask;

export interface TaskRequest {
  readonly task: Task;
  /** The steps that the kernel leaves out, since what they need has failed. */
  readonly skipped: readonly number[];
  /** Whether the results of the pieces are wanted. Such a request is the last of its list. */
  readonly wantsResults: boolean;
  /** The async context for the pieces that the caller does itself. */
  readonly scope: Scope;
}

export interface TaskFault {
  /** Absent if every step of the task has failed. */
  readonly step?: number | undefined;
  /** The index of the element, where one is at fault. */
  readonly index?: number | undefined;
  readonly thrown: unknown;
}

export interface RunOutcome {
  /** How many requests were run. All but the last of them succeeded. */
  readonly count: number;
  /** Of the last request that was run. */
  readonly faults: readonly TaskFault[];
  readonly results: readonly unknown[];
}

export type Fill = (values: Values) => void;

export interface Store {
  /** How many partitions a structure has by default. */
  readonly places: number;
  /** A block for partition `part`, with any contents. Only for use while an operation runs. */
  allocate(type: ElementType, length: number, part: number): Block;
  /** A block that `fill` writes before this returns. It starts with any contents. */
  allocateFilled(type: ElementType, length: number, part: number, fill: Fill): Block;
  /** Frees a block once the tasks that were posted before have run. */
  release(block: Block): void;
  /** Called when every task that was posted has run. */
  drained?(): void;
  /** The elements, to be read at once and not changed. No task that writes them is running. */
  read(blocks: readonly Block[], sync: boolean): readonly Values[] | Promise<readonly Values[]>;
  /** Runs one or more requests from the start of the list, in order. With `sync`, gives no promise. */
  run(requests: readonly TaskRequest[], sync: boolean): RunOutcome | Promise<RunOutcome>;
}
