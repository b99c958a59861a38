// What a structure puts in the queue.
import type { StructureState } from './structure-state.js';
import type { Values } from '../element-types.js';
import type { Block, Store, Task } from './store.js';

/** One call of a skeleton, as far as order and failure go. */
export interface Effect {
  readonly name: string;
  /** Every structure that it needs, those that its functions have captured among them. */
  readonly reads: readonly StructureState[];
  /** The structures that it makes or changes, and that fail if it does. */
  readonly writes: readonly StructureState[];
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
  /** The calls that it stands for, if it is fused. They fail apart from each other. */
  readonly steps?: readonly Effect[];
  /** One operation that does this and then `next`, if there is one. It gives the result of `next`. */
  fuse?(next: Operation): Operation | undefined;
  /** Why `next`, which is of a kind that fuses, runs apart. */
  whyNotFused?(next: Operation): string | undefined;
  /** Posts tasks. An operation that waits or has a result is a generator. */
  run(work: TaskSink): Waiting<Result> | void;
}

/** Runs a task, and gives the result of each piece. */
export function* resultsOf<Result>(task: Task, steps?: readonly Effect[]): Waiting<Result[]> {
  return (yield { task, steps }) as Result[];
}

/** The elements of blocks, to be read at once and not changed. */
export function* valuesOf(blocks: readonly Block[]): Waiting<readonly Values[]> {
  return (yield { blocks }) as readonly Values[];
}
