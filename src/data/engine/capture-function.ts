// Captures a user's function, with the structures that it reads, when a skeleton is called.
import { aFunction, check } from '../../runtime/options.js';
import type { UserFunction } from '../../serialize/contract.js';
import { captureCall } from '../../serialize/functions/capture-call.js';
import { applications, arities } from '../../serialize/functions/curry.js';
import { reportUnconfigured } from '../../serialize/functions/package-config/warning.js';
import { isPortable } from '../../serialize/functions/portable.js';
import type { Structure } from './operation.js';
import type { TaskCall } from './store.js';
import { stateOf, type StructureState } from './structure-state.js';

export interface UserCall extends TaskCall {
  /** The skeleton, with the function's name if it has one. */
  readonly name: string;
  /** The structures behind `views`. */
  readonly reads: readonly Structure[];
}

const isPlain = (value: unknown): boolean => Object(value) !== value && typeof value !== 'symbol';

/** Captures `fn` for an operation on `owner`, whose own view it may write to if `writable`. */
export function captureFunction(
  owner: StructureState,
  skeleton: string,
  fn: unknown,
  writable = false,
): UserCall {
  check(`${skeleton}: the function`, fn, aFunction);
  let target = fn as UserFunction;
  let given: readonly unknown[] = [];
  // Simple curried arguments go beside the function, so a loop that curries its counter captures once.
  const application = applications.get(target);
  if (application && !arities.has(application.fn)) {
    if (application.args.every((arg) => isPlain(arg) || isPortable(arg)))
      ({ fn: target, args: given } = application);
  }
  const name = target.name ? `${skeleton}(${target.name})` : skeleton;
  const captured = captureCall(name, target);
  reportUnconfigured(captured.unconfigured, false);
  owner.runtime.executor.perThreads?.add(captured.perThreads);
  const structures = [...captured.structures];
  const args = given.map((arg) => (isPlain(arg) ? arg : [structures.push(arg as object) - 1]));
  const reads = structures.map(stateOf) as StructureState[];
  const views = reads.map((state) => state.describeView(writable && state === owner));
  return { name, captured, reads, views, args };
}
