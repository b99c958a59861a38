// Choosing a back end. Everything that uses one back end at a time shares one device.
import { defaultRuntime } from '../../runtime/runtime.js';
import { OssatureError } from '../../serialize/errors.js';
import { findAdapter, GET_DRIVER, mayHaveGpu } from './adapters.js';
import { CPU_DESCRIPTION, openCpu } from './cpu.js';
import type { Backend, Device, OnLoss } from './device.js';
import { describeWasm, hasWasm, openWasm } from './wasm.js';
import { openWebGpu } from './webgpu.js';

const NO_WASM =
  'This Node has no WebAssembly SIMD. Run it without --jitless, on a CPU with SSE4.1 or NEON.';

/** One back end, as it is on this machine. */
export interface DeviceInfo {
  backend: Backend;
  available: boolean;
  /** Whether it runs on a GPU. */
  hardware: boolean;
  /** The device in words, if it is available. */
  adapter?: string;
  /** What stands in the way of it, or of a faster one, and what to do. */
  advice?: string;
}

/** What `listDevices` finds. */
export interface Devices {
  devices: DeviceInfo[];
  /** The back end that `'auto'` picks, for a tree with no WGSL kernel. */
  auto: Backend;
}

/**
 * Looks for each back end, as `ossature devices` does.
 *
 * @example
 * const { auto } = await listDevices(); // 'wasm' on a machine with no GPU
 */
export async function listDevices(): Promise<Devices> {
  const webgpu = await findAdapter().then(
    ({ description: adapter, isSoftware }) => ({
      available: true,
      hardware: !isSoftware,
      adapter,
      ...(isSoftware && {
        advice: `It computes on the CPU, and slowly. If there is a GPU: ${GET_DRIVER}`,
      }),
    }),
    ({ message }: Error) => ({ available: false, hardware: false, advice: message }),
  );
  const wasm = hasWasm()
    ? { available: true, adapter: describeWasm(defaultRuntime()) }
    : { available: false, advice: NO_WASM };
  const devices: DeviceInfo[] = [
    { backend: 'webgpu', ...webgpu },
    { backend: 'wasm', hardware: false, ...wasm },
    { backend: 'cpu', available: true, hardware: false, adapter: CPU_DESCRIPTION },
  ];
  return { devices, auto: await chooseBackend() };
}

let choice: Promise<Backend> | undefined;

/** A software adapter is slower than either of the others, so it is never chosen. */
function chooseBackend(): Promise<Backend> {
  return (choice ??= (async () => {
    const adapter = mayHaveGpu() ? await findAdapter().catch(() => undefined) : undefined;
    if (adapter && !adapter.isSoftware) return 'webgpu';
    return hasWasm() ? 'wasm' : 'cpu';
  })());
}

/** @internal */
export interface DeviceLease {
  readonly device: Device;
  /** The last release closes the device. */
  release(): Promise<void>;
}

/** The open devices, each with the `onLoss` of its leases. */
const shared = new Map<Backend, { device: Promise<Device>; holders: Set<OnLoss> }>();

async function open(backend: Backend, onLoss: OnLoss): Promise<Device> {
  if (backend === 'cpu') return openCpu();
  if (backend === 'webgpu') return openWebGpu(await findAdapter(), onLoss);
  if (!hasWasm()) throw new OssatureError('DEVICE_UNAVAILABLE', NO_WASM);
  return openWasm(onLoss);
}

/** @internal Each lease needs an `onLoss` of its own. After a loss, the next lease opens a new device. */
export async function leaseDevice(asked: Backend | 'auto', onLoss: OnLoss): Promise<DeviceLease> {
  const backend = asked === 'auto' ? await chooseBackend() : asked;
  const retire = (): void => void (shared.get(backend) === entry && shared.delete(backend));
  const entry = shared.get(backend) ?? {
    holders: new Set<OnLoss>(),
    device: open(backend, (error): void => {
      retire();
      for (const holder of holders) holder(error);
    }),
  };
  const holders: Set<OnLoss> = entry.holders;
  shared.set(backend, entry);
  holders.add(onLoss);
  const device = await entry.device.catch((error: unknown) => {
    retire();
    throw error;
  });
  const release = async (): Promise<void> => {
    if (!holders.delete(onLoss) || holders.size > 0) return;
    retire();
    await device.close?.();
  };
  return { device, release };
}
