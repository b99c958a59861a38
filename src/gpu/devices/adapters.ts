// Finding WebGPU adapters, through Dawn.
import { readdirSync } from 'node:fs';
import { importerAt } from '../../serialize/functions/modules/load.js';
import { OssatureError } from '../../serialize/errors.js';

const GET_PACKAGE = 'Install it with: npm install webgpu';
export const GET_DRIVER =
  process.platform === 'linux'
    ? 'Install your GPU’s Vulkan driver (on Debian or Ubuntu: sudo apt-get install libvulkan1 mesa-vulkan-drivers)'
    : 'Update your GPU’s driver';
const GET_ADAPTER =
  process.platform === 'linux'
    ? `${GET_DRIVER}, or a software adapter: sudo apt-get install libegl1 libgles2 libegl-mesa0 libgl1-mesa-dri`
    : GET_DRIVER;

const SOFTWARE = /llvmpipe|lavapipe|softpipe|swiftshader|basic.render|\bwarp\b|software/i;

export interface Adapter {
  readonly handle: GPUAdapter;
  readonly description: string;
  readonly isSoftware: boolean;
}

/** Dawn crashes if an instance is collected before its devices, so each is kept for good. */
const instances = new Map<string, GPU>();

/** False only where there is surely none. Asking Dawn takes longer, and it prints warnings. */
export function mayHaveGpu(): boolean {
  if (process.platform !== 'linux') return true;
  try {
    return readdirSync('/dev').some((name) => /^(dri|dxg|nvidia|nvgpu|mali|kgsl)/.test(name));
  } catch {
    return true;
  }
}

async function loadDawn(): Promise<{ create(flags: string[]): GPU }> {
  try {
    return (await importerAt(import.meta.url)('webgpu')) as typeof import('webgpu');
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const problem =
      code === 'ERR_MODULE_NOT_FOUND'
        ? 'is not installed'
        : `does not load here (${message.split('\n')[0]})`;
    const text = `The webgpu back end needs the \`webgpu\` package, which ${problem}. ${GET_PACKAGE}`;
    throw new OssatureError('DEVICE_UNAVAILABLE', text, { cause });
  }
}

/** The best adapter: hardware, or else software. A handle gives only one device. */
export async function findAdapter(): Promise<Adapter> {
  const { create } = await loadDawn();
  const { env, platform } = process;
  const native = mayHaveGpu() || env.VK_ICD_FILENAMES || env.VK_DRIVER_FILES ? [''] : [];
  let software: Adapter | undefined;
  for (const flag of [...native, ...(platform === 'linux' ? ['backend=opengles'] : [])]) {
    // Without this, Mesa looks for a display.
    if (flag) env.EGL_PLATFORM ??= 'surfaceless';
    let handle;
    try {
      if (!instances.has(flag)) instances.set(flag, create(flag ? [flag] : []));
      const featureLevel = flag ? 'compatibility' : 'core';
      handle = await instances
        .get(flag)!
        .requestAdapter({ featureLevel, powerPreference: 'high-performance' });
    } catch {
      // Dawn throws, where the standard gives null, if the system lacks the API that it was asked for.
    }
    if (!handle) continue;
    const { vendor, device, description, isFallbackAdapter } = handle.info;
    const name = [device.replace(/-+$/, '') || vendor, description].filter(Boolean).join(', ');
    const isSoftware = isFallbackAdapter || SOFTWARE.test(name);
    const found = {
      handle,
      isSoftware,
      description: `${name} (${isSoftware ? 'software' : 'hardware'} adapter)`,
    };
    if (!isSoftware) return found;
    software ??= found;
  }
  if (software) return software;
  throw new OssatureError('DEVICE_UNAVAILABLE', `WebGPU found no adapter. ${GET_ADAPTER}`);
}
