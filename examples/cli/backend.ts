// The --backend flag of the GPU examples.
import type { Backend } from 'ossature/gpu';
import { oneOf, type CommandLine } from './command-line.js';
import type { Flag } from './example.js';

export const backendFlag: Flag = { value: 'B', help: 'auto (the default), webgpu, wasm or cpu' };

export function chosenBackend(flags: CommandLine['flags']): Backend | 'auto' {
  return oneOf(flags, 'backend', ['auto', 'webgpu', 'wasm', 'cpu']);
}
