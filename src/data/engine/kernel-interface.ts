// The interfaces of kernels and local views.
import type { UserFunction } from '../../serialize/contract.js';
import type { Values } from '../element-types.js';
import type { Piece } from './store.js';

/** A user's function, and the arguments that `curry` has given it. */
export interface Callee {
  readonly fn: UserFunction;
  readonly args: readonly unknown[];
}

export interface KernelContext {
  /** One for each call of the task. */
  readonly callees: readonly Callee[];
  readonly skipped: readonly number[];
  /** Reports a failure of one step, at an element. A kernel that throws fails all its steps. */
  fail(thrown: unknown, step: number, index?: number): void;
}

/** Prepares a task on one thread. The function that it gives runs one piece, given its block of each operand. */
export type Kernel<Params, Result = void> = (
  params: Params,
  context: KernelContext,
) => (piece: Piece, data: readonly Values[]) => Result;

/** Owns the object that stands for a captured structure in a function, and points it at a partition. */
export interface Viewer<Config = never> {
  readonly view: object;
  /** Shows partition `part`. `data` has its block of each list, or is absent if none is local. */
  show(config: Config, part: number, data: readonly Values[] | undefined, writable: boolean): void;
}

/** The function with its curried arguments, for calls that are not in an inner loop. */
export function bound({ fn, args }: Callee): (...rest: unknown[]) => unknown {
  return (args.length > 0 ? fn.bind(undefined, ...(args as never[])) : fn) as () => unknown;
}
