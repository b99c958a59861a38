// The state behind a public structure. Operations hold this, and never the user's object.
import { defaultRuntime, type Runtime } from '../../runtime/runtime.js';
import { OssatureError } from '../../serialize/errors.js';
import type { StructureOptions } from '../structure-options.js';
import { queueOf, type OperationQueue } from './operation-queue.js';
import { readOperation, type Structure } from './operation.js';
import type { Block, ViewDescriptor } from './store.js';

let lastId = 0;

export abstract class StructureState implements Structure {
  readonly runtime: Runtime;
  readonly queue: OperationQueue;
  readonly fuse: boolean;
  readonly name: string;
  failure: Error | undefined;
  disposed = false;
  /** Set on a worker's copy of a structure that a stage has captured. */
  readOnly = false;
  uses = 0;
  version = 0;
  completedVersion = 0;

  /** `kind` begins the default name. */
  constructor(kind: string, { runtime = defaultRuntime(), fuse = true, name }: StructureOptions) {
    this.runtime = runtime;
    this.queue = queueOf(runtime);
    this.fuse = fuse;
    this.name = name ?? `${kind}${++lastId}`;
  }

  abstract describe(): string;
  abstract describeView(writable: boolean): ViewDescriptor;
  abstract takeBlocks(): readonly Block[];

  done(): Promise<void> {
    return this.queue.evaluate(readOperation('done', this, () => {}));
  }

  explain(): string {
    return this.queue.explain(this);
  }

  checkUsable(skeleton: string): void {
    if (!this.disposed) return;
    const message = `${skeleton}: ${this.name} has been disposed of. Call dispose() after its last use.`;
    throw new OssatureError('DISPOSED', message);
  }

  checkWritable(skeleton: string): void {
    if (!this.readOnly) return;
    const message =
      `${skeleton} would change ${this.name}, which the stage has captured. Each worker has its own ` +
      'copy, so the write would be lost. Use a skeleton that makes a new structure, or copy() first.';
    throw new OssatureError('CAPTURE_WRITE', message);
  }

  dispose(): void {
    if (this.disposed) return;
    this.checkWritable('dispose');
    this.queue.dispose(this);
    this.disposed = true;
  }
}

/** The state behind a value, if it is one of the public structures. */
export const stateOf = (value: unknown): unknown => Object(value).state;
