// Operations: what the methods of a structure put in the queue, and what they may do as they run.
import type { Runtime } from '../../runtime/runtime.js';
import type { Values } from '../element-types.js';
import type { Block, Store, Task } from './store.js';

/** What the queue needs of an array or a matrix. `StructureState` implements it. */
export interface Structure {
  readonly runtime: Runtime;
  readonly name: string;
  readonly fuse: boolean;
  /** Why the elements cannot be trusted. It is permanent, and passes to all that is made from them. */
  failure: Error | undefined;
  /** How many operations on it are pending or running. */
  uses: number;
  /** How many operations that change it have been queued, and how many of those have run. */
  version: number;
  completedVersion: number;
  describe(): string;
  /** Gives up all its blocks. */
  takeBlocks(): readonly Block[];
  /** Throws if it has been disposed of. */
  checkUsable(skeleton: string): void;
  /** Throws if it is a stage's capture. */
  checkWritable(skeleton: string): void;
}

/** What one call of a skeleton reads and writes, which decides its order and what fails with it. */
export interface Effect {
  readonly name: string;
  /** Every structure that it needs, including those that its functions have captured. */
  readonly reads: readonly Structure[];
  /** The structures that it makes or changes, and that fail if it does. */
  readonly writes: readonly Structure[];
}

/** What an operation can wait for. All that was posted before runs first. */
export type Wait =
  | { readonly task: Task; readonly steps?: readonly Effect[] }
  | { readonly blocks: readonly Block[] };
export type Waiting<Result> = Generator<Wait, Result, unknown>;

export interface TaskSink {
  readonly store: Store;
  /** Adds a task, without waiting for it. `steps` is for one that does several calls at once. */
  post(task: Task, steps?: readonly Effect[]): void;
}

export interface Operation<Result = unknown> extends Effect {
  /** The calls that it stands for, if it is fused. Each can fail separately. */
  readonly steps?: readonly Effect[];
  /** One operation that does this and then `next`, if there is one. It gives the result of `next`. */
  fuse?(next: Operation): Operation | undefined;
  /** For `explain()`: why `next` does not fuse, although its kind could. */
  whyNotFused?(next: Operation): string | undefined;
  /** Posts tasks. An operation that waits or has a result is a generator. */
  run(work: TaskSink): Waiting<Result> | void;
}

export function readOperation<Result>(
  name: string,
  structure: Structure,
  run: Operation<Result>['run'],
): Operation<Result> {
  return { name, reads: [structure], writes: [], run };
}

/** Runs a task, and gives the result of each piece. */
export function* resultsOf<Result>(task: Task, steps?: readonly Effect[]): Waiting<Result[]> {
  return (yield { task, steps }) as Result[];
}

/** The elements of blocks, to be read at once and not changed. */
export function* valuesOf(blocks: readonly Block[]): Waiting<readonly Values[]> {
  return (yield { blocks }) as readonly Values[];
}
