/// <reference lib="esnext.disposable" preserve="true" />
// The base of the three public classes.
import { OssatureError } from '../serialize/errors.js';
import type { StructureState } from './engine/structure-state.js';

/**
 * Partitioned data, whose operations are deferred and run in program order. A method refuses bad
 * arguments with `INVALID_ARGUMENT`, and a structure that has been disposed of with `DISPOSED`.
 */
export abstract class DistributedStructure {
  /** @internal */
  readonly state: StructureState;

  /** @internal */
  constructor(state: StructureState) {
    this.state = state;
    if (state?.queue !== undefined) return;
    const { name } = new.target;
    const message = `A ${name} is not made with \`new\`. Use ${name}.create() or ${name}.from().`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }

  /**
   * Runs what is pending.
   * @throws A `StageError`, usually `STAGE_FAILED`, if an operation on this structure has failed.
   */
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

  /** `dispose()`, for `using`. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  /** @internal The structure for a state that an operation gave: this one, or a new one of its class. */
  protected wrap(state: object): never {
    return (state === this.state ? this : Reflect.construct(this.constructor, [state])) as never;
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `${this.constructor.name} <${this.state.describe()}>`;
  }
}
