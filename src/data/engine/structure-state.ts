// The state behind a structure. Operations hold this, and never the user's handle.
import type { ExportName } from '../../modules.js';
import { aBoolean, aName, type Rule } from '../../runtime/options.js';
import { defaultRuntime, type Runtime } from '../../runtime/runtime.js';
import { OssatureError } from '../../serialize/errors.js';
import type { StructureOptions } from '../distributed-structure.js';
import { queueOf, type OperationQueue } from './operation-queue.js';
import type { Block } from './store.js';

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
  blocks(): readonly (readonly Block[])[];
}

export const structureRules: Record<keyof StructureOptions, Rule> = {
  runtime: { expected: 'a Runtime', accepts: (value) => 'executor' in Object(value) },
  fuse: aBoolean,
  name: aName,
};

let lastId = 0;

export abstract class StructureState {
  readonly runtime: Runtime;
  readonly queue: OperationQueue;
  readonly fuse: boolean;
  readonly name: string;
  /** Why the elements cannot be trusted. It stays, and passes to all that is made from them. */
  failure: Error | undefined;
  disposed = false;
  /** A worker's copy of a structure that a stage has captured. */
  readOnly = false;
  /** How many operations on it are pending or running. */
  uses = 0;
  /** How many operations that change it have been called, and how many of them have run. */
  version = 0;
  completedVersion = 0;

  /** `kind` begins the default name. */
  constructor(kind: string, { runtime = defaultRuntime(), fuse = true, name }: StructureOptions) {
    this.runtime = runtime;
    this.queue = queueOf(runtime);
    this.fuse = fuse;
    this.name = name ?? `${kind}${++lastId}`;
  }

  /** Its name, shape and type in a few words. */
  abstract describe(): string;
  abstract describeView(writable: boolean): ViewDescriptor;
  /** Gives up all its blocks. */
  abstract takeBlocks(): readonly Block[];

  done(): Promise<void> {
    return this.queue.evaluate({ name: 'done', reads: [this], writes: [], run: () => {} });
  }

  explain(): string {
    return this.queue.explain(this);
  }

  /** Throws if the structure has been disposed of. */
  checkUsable(skeleton: string): void {
    if (!this.disposed) return;
    const message = `${skeleton}: ${this.name} has been disposed of. Call dispose() after its last use.`;
    throw new OssatureError('DISPOSED', message);
  }

  /** Throws if the structure is a capture. */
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
