import { listDevices, Stream } from 'ossature/gpu';
import { afterAll, describe } from 'vitest';
import { describeNeeding } from '../needs.js';

export const found = await listDevices();
const hasWebGpu = found.devices.some(({ backend, available }) => backend === 'webgpu' && available);

export const onWebGpu = (suite) => describeNeeding('webgpu', hasWebGpu, suite);

/** Makes streams on one back end, and closes them after the surrounding suite. */
export function useStreams(backend) {
  const streams = [];
  const open = (body, options = {}, Kind = Stream) => {
    streams.push(new Kind(body, { backend, ...options }));
    return streams.at(-1);
  };
  afterAll(() => Promise.all(streams.map((stream) => stream.close())));
  return open;
}

/** Runs one suite on every back end. It gets the back end's name, and a way to make streams there. */
export function onBackends(suite) {
  for (const backend of ['cpu', 'wasm'])
    describe(backend, () => suite(useStreams(backend), backend));
  onWebGpu(() => suite(useStreams('webgpu'), 'webgpu'));
}

/** A kernel's function called as plain JavaScript for each cell: the answer that a device must give. */
export function plainly(fn, inputs, [x, y = 1, z = 1], extras = {}) {
  return Array.from({ length: x * y * z }, (_, at) => {
    const thread = { x: at % x, y: Math.floor(at / x) % y, z: Math.floor(at / x / y) };
    return Number(fn.apply({ thread, output: { x, y, z }, ...extras }, inputs)) + 0;
  });
}

/** The numbers in a result, however it is nested, with -0 as 0. */
export function numbersIn(result) {
  return typeof result === 'number' ? [result + 0] : Array.from(result).flatMap(numbersIn);
}

/** What a call throws, or what the promise that it gives is rejected with. */
export async function failureOf(act) {
  try {
    await act();
  } catch (error) {
    return error;
  }
  throw new Error('It did not fail.');
}
