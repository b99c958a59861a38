// The state of an array or a matrix that is on a device.
import { check } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import type { DeviceFold, OnDevice } from '../../data/dense/device-interface.js';
import { areaOf, shapeOf, type Layout } from '../../data/dense/tile-layout.js';
import { DenseState } from '../../data/dense/dense-state.js';
import type { ElementType } from '../../data/element-types.js';
import type { StructureOptions } from '../../data/structure-options.js';
import type { DeviceName, StencilOptions } from '../../data/dense-types.js';
import { callQueueOf, type CallQueue } from './call-queue.js';
import {
  elementKernel,
  fillKernel,
  FOLD_FAN_IN,
  foldKernel,
  mapKernel,
  stencilKernel,
} from './kernels.js';
import type { DataKernel } from './kernels.js';
import type { WorkspaceArray, Workspace } from './workspace.js';

/** Separate from the state, so that the array can be freed when that has been collected. */
interface ArrayRef {
  readonly queue: CallQueue;
  stored?: WorkspaceArray | undefined;
}

const collected = new FinalizationRegistry<ArrayRef>((ref) => ref.queue.free(ref));

const aNumber = {
  expected: 'a number on a device',
  accepts: (v: unknown) => typeof v === 'number',
};

export class DeviceState extends DenseState implements OnDevice {
  override readonly device: DeviceName;
  /** As of the last call that has run. */
  private readonly ref: ArrayRef;

  constructor(device: DeviceName, layout: Layout, options: StructureOptions) {
    super(layout, 'float32', options);
    this.device = device;
    this.ref = { queue: callQueueOf(device) };
    collected.register(this, this.ref, this);
  }

  override sibling(layout: Layout = this.layout, _type?: ElementType, name?: string): DenseState {
    return new DeviceState(this.device, layout, { runtime: this.runtime, name });
  }

  override describe(): string {
    return `${this.name}: ${shapeOf(this.layout)} float32, on the ${this.device} device`;
  }

  override explain(): string {
    super.checkUsable('explain');
    const { uploads, downloads, kernels, bytes } = this.ref.queue.counts;
    return `${this.describe()}\nthe device so far: uploads ${uploads}, downloads ${downloads}, kernels ${kernels}, bytes held ${bytes}`;
  }

  /** An operation that runs on blocks calls this for each of its structures, before any effect. */
  override checkUsable(skeleton: string): void {
    super.checkUsable(skeleton);
    const message =
      `${skeleton}: ${this.name} is on the ${this.device} device, which runs only maps, zips, stencils and whole folds, ` +
      'and from where it can be neither captured nor sent. Bring it back with `await gather()`, and make a structure without `device` with from().';
    throw new OssatureError('INVALID_ARGUMENT', message);
  }

  override async done(): Promise<void> {
    await this.read('done', async (stored) => {
      await stored.workspace.settle();
      this.current();
    });
  }

  override dispose(): void {
    if (this.disposed) return;
    this.disposed = true;
    collected.unregister(this);
    this.ref.queue.free(this.ref);
  }

  load(rows: readonly ArrayLike<unknown>[]): void {
    const data = new Float32Array(areaOf(this.layout));
    rows.forEach((row, i) => data.set(row as ArrayLike<number>, i * this.layout.cols));
    this.write('from', [], async (workspace) => workspace.upload(data));
  }

  fill(value: number): void {
    this.assign('create', fillKernel(value), []);
  }

  compute(skeleton: string, fn: unknown, inputs: readonly DenseState[], indexed: boolean): void {
    const rank = indexed ? this.layout.rank : undefined;
    this.assign(skeleton, mapKernel(skeleton, fn, inputs.length, rank), inputs);
  }

  stencil(skeleton: string, fn: unknown, input: DenseState, edge: StencilOptions): void {
    this.assign(skeleton, stencilKernel(skeleton, fn, this.layout.rank, edge), [input]);
  }

  fold({ skeleton, fn, identity: given, first }: DeviceFold): Promise<number> {
    if (given.length > 0) check(`${skeleton}: the identity`, given[0], aNumber);
    const identity = given[0] as number | undefined;
    const { rank, cols } = this.layout;
    const map = first && { fn: first.fn, rank: first.index && rank, cols };
    const firstPass = foldKernel(skeleton, fn, { identity, map });
    const laterPass = map || given.length > 0 ? foldKernel(skeleton, fn) : firstPass;
    return this.read(skeleton, async (source) => {
      if (source.cells === 0) return identity!;
      return source.workspace.reduce(source, [firstPass, laterPass], FOLD_FAN_IN);
    });
  }

  element(row: number, col: number): Promise<number> {
    const kernel = elementKernel(row * this.layout.cols + col);
    return this.read('at', (source) => source.workspace.reduce(source, [kernel], source.cells));
  }

  rows(skeleton: string): Promise<Float32Array[]> {
    const { rows, cols } = this.layout;
    return this.read(skeleton, (source) =>
      source.workspace.download(source, (values) =>
        Array.from({ length: rows }, (_, i) => values.slice(i * cols, (i + 1) * cols)),
      ),
    );
  }

  private assign(skeleton: string, kernel: DataKernel, inputs: readonly DenseState[]): void {
    const { rows, cols } = this.layout;
    this.write(skeleton, inputs as DeviceState[], (workspace, arrays) =>
      workspace.run(kernel, arrays, [cols, rows]),
    );
  }

  /** A kernel never writes what it reads, so a call in place also takes a new array. */
  private write(
    skeleton: string,
    inputs: readonly DeviceState[],
    make: (workspace: Workspace, arrays: WorkspaceArray[]) => Promise<WorkspaceArray>,
  ): void {
    for (const input of inputs) input.requireLive(skeleton);
    const { ref } = this;
    void ref.queue.add(async () => {
      const old = ref.stored;
      try {
        const arrays = inputs.map((input) => input.current());
        ref.stored = await make(arrays[0]?.workspace ?? (await ref.queue.workspace()), arrays);
        old?.workspace.release(old);
      } catch (error) {
        this.failure ??= error as Error;
      }
    }, this.runtime);
  }

  private read<T>(skeleton: string, read: (stored: WorkspaceArray) => Promise<T>): Promise<T> {
    this.requireLive(skeleton);
    return this.ref.queue.add(() => read(this.current()), this.runtime);
  }

  private requireLive(skeleton: string): void {
    super.checkUsable(skeleton);
  }

  /** The elements, for work that is running. Throws if they cannot be trusted. */
  private current(): WorkspaceArray {
    const { stored } = this.ref;
    const failure = this.failure ?? stored!.failure ?? stored!.workspace.device.loss;
    if (failure) throw failure;
    return stored!;
  }
}
