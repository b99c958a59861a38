// A user's function as it was at the call of a skeleton.
import { aFunction, check } from '../../runtime/options.js';
import type { UserFunction } from '../../serialize/contract.js';
import { captureCall, type CapturedCall } from '../../serialize/functions/capture-call.js';
import { reportUnconfigured } from '../../serialize/functions/package-config/warning.js';
import { applications, arities } from '../../serialize/functions/curry.js';
import { isPortable } from '../../serialize/functions/portable.js';
import type { DistributedStructure } from '../distributed-structure.js';
import type { StructureState, ViewDescriptor } from './structure-state.js';

export interface UserCall {
  /** The skeleton, with the function's name if it has one. */
  readonly name: string;
  readonly captured: CapturedCall;
  /** The structures that the function reads: first its residents, then those among `args`. */
  readonly reads: readonly StructureState[];
  readonly views: readonly ViewDescriptor[];
  /** Curried arguments, which go beside the capture. `[n]` stands for the view of `reads[n]`. */
  readonly args: readonly unknown[];
}

const isPlain = (value: unknown): boolean => Object(value) !== value && typeof value !== 'symbol';

/** Captures `fn` for an operation on `owner`, whose own view it may write to if `writable`. */
export function captureUserCall(
  owner: StructureState,
  skeleton: string,
  fn: unknown,
  writable = false,
): UserCall {
  check(`${skeleton}: the function`, fn, aFunction);
  let target = fn as UserFunction;
  let given: readonly unknown[] = [];
  // A loop that curries its counter into one function then captures and revives that only once.
  const application = applications.get(target);
  if (application && !arities.has(application.fn)) {
    if (application.args.every((arg) => isPlain(arg) || isPortable(arg)))
      ({ fn: target, args: given } = application);
  }
  const name = target.name ? `${skeleton}(${target.name})` : skeleton;
  const captured = captureCall(name, target);
  reportUnconfigured(captured.unconfigured, false);
  owner.runtime.executor.usedValues?.add(captured.perThreads);
  const reads = captured.structures.map((resident) => (resident as DistributedStructure).state);
  const args = given.map((arg) =>
    isPlain(arg) ? arg : [reads.push((arg as DistributedStructure).state) - 1],
  );
  const views = reads.map((state) => state.describeView(writable && state === owner));
  return { name, captured, reads, views, args };
}
