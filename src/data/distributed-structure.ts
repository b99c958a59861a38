/// <reference lib="esnext.disposable" preserve="true" />
// What every distributed structure has. All else loads with the first one that is made.
import type { Runtime } from '../runtime/runtime.js';
import { OssatureError } from '../serialize/errors.js';
import type { StructureState } from './engine/structure-state.js';

/** The settings that every distributed structure takes. */
export interface StructureOptions {
  /** Where it lives; the default runtime unless given. */
  runtime?: Runtime;
  /** Whether the optimizer may fuse its operations; `true` by default. */
  fuse?: boolean;
  /** What `explain()` and errors call it. */
  name?: string;
}

/** A handle on partitioned data, whose operations are deferred and run in program order. */
export abstract class DistributedStructure {
  /** @internal */
  abstract readonly state: StructureState;

  /** @internal */
  constructor(state: StructureState) {
    if (state?.queue !== undefined) return;
    const { name } = new.target;
    const message = `A ${name} is not made with \`new\`. Use ${name}.create() or ${name}.from().`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }

  /** Runs what is pending, and rejects if an operation on this structure has failed. */
  async done(): Promise<this> {
    await this.state.done();
    return this;
  }

  /** The plan for the pending operations that this structure takes part in, one pass to a line. */
  explain(): string {
    return this.state.explain();
  }

  /** Frees the partitions, once the operations that were called earlier have run. */
  dispose(): void {
    this.state.dispose();
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `${this.constructor.name} <${this.state.describe()}>`;
  }
}
