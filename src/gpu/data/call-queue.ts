// The calls on one device, which run in program order. The device is open while it holds anything.
import type { DeviceName } from '../../data/dense-types.js';
import type { Runtime } from '../../runtime/runtime.js';
import { leaseDevice, type DeviceLease } from '../devices/select.js';
import { Workspace, type DeviceCounts, type WorkspaceArray } from './workspace.js';

/** An empty device stays open this long, so that a loop which makes and disposes compiles once. */
const LINGER_MS = 1000;

const queues = new Map<DeviceName, CallQueue>();

export function callQueueOf(device: DeviceName): CallQueue {
  if (!queues.has(device)) queues.set(device, new CallQueue(device));
  return queues.get(device)!;
}

export class CallQueue {
  readonly counts: DeviceCounts = { uploads: 0, downloads: 0, kernels: 0, bytes: 0 };
  private last: Promise<unknown> = Promise.resolve();
  private opened: { lease: DeviceLease; workspace: Workspace } | undefined;
  /** That of the last call. */
  private runtime: Runtime | undefined;
  private linger: NodeJS.Timeout | undefined;

  constructor(private readonly device: DeviceName) {}

  /** Runs `work` after all that was added before, whether that failed or not. */
  add<T>(work: () => Promise<T>, runtime?: Runtime): Promise<T> {
    const result = this.last.then(async () => {
      // A wait that fails marks every unsettled array, and a closed runtime must fail only its own.
      if (runtime && runtime !== this.runtime) await this.opened?.workspace.settle();
      this.runtime = runtime ?? this.runtime;
      return work();
    });
    this.last = result.catch(() => {});
    return result;
  }

  /** Only for work that is running. A lost device is replaced, and its arrays stay lost. */
  async workspace(): Promise<Workspace> {
    if (this.opened?.workspace.device.loss) await this.close();
    if (!this.opened) {
      const lease = await leaseDevice(this.device, () => {});
      const workspace = new Workspace(lease.device, this.counts, () => this.runtime!);
      this.opened = { lease, workspace };
    }
    return this.opened.workspace;
  }

  /** Frees what `ref` has once the earlier work has run. */
  free(ref: { stored?: WorkspaceArray | undefined }): void {
    void this.add(async () => {
      const { stored } = ref;
      ref.stored = undefined;
      stored?.workspace.release(stored);
      await stored?.workspace.settle();
      clearTimeout(this.linger);
      this.linger = setTimeout(() => void this.add(() => this.closeIfEmpty()), LINGER_MS).unref();
    });
  }

  private async closeIfEmpty(): Promise<void> {
    if (this.opened?.workspace.live === 0) await this.close();
  }

  private async close(): Promise<void> {
    const { lease, workspace } = this.opened!;
    this.opened = undefined;
    await workspace.settle();
    workspace.close();
    await lease.release();
  }
}
