// The three shaders orchestrated with WebGPU's own API. Buffers, pipelines and bind groups are made
// once; a request is one upload, one submission and one download into an array of its own.
import { create } from 'webgpu';
import { WORKGROUP } from './shaders.js';

const USAGE = { MAP_READ: 1, COPY_SRC: 4, COPY_DST: 8, UNIFORM: 64, STORAGE: 128 };

/** Dawn crashes if an instance is collected before its devices. */
const instances: GPU[] = [];

/** `description` is the Stream's `adapter`, so that both sides run on the same one. */
async function adapterLike(description: string): Promise<GPUAdapter> {
  const isGl = description.includes('OpenGL');
  instances.push(create(isGl ? ['backend=opengles'] : []));
  const featureLevel = isGl ? 'compatibility' : 'core';
  const adapter = await instances
    .at(-1)!
    .requestAdapter({ featureLevel, powerPreference: 'high-performance' });
  if (adapter && description.includes(adapter.info.description)) return adapter;
  throw new Error(`Dawn does not give the adapter that the Stream has: ${description}.`);
}

export interface ByHand {
  run(pixels: Uint32Array): Promise<Uint32Array>;
  close(): void;
}

export async function orchestrate(
  description: string,
  shaders: readonly string[],
  levels: Int32Array,
  side: number,
): Promise<ByHand> {
  const device = await (await adapterLike(description)).requestDevice();
  const size = 4 * side * side;
  const filled = (data: Int32Array, usage: number): GPUBuffer => {
    const buffer = device.createBuffer({ size: data.byteLength, usage: usage | USAGE.COPY_DST });
    device.queue.writeBuffer(buffer, 0, data);
    return buffer;
  };
  const [extents, table] = [
    filled(Int32Array.of(side, side), USAGE.UNIFORM),
    filled(levels, USAGE.STORAGE),
  ];
  const images = [0, 1].map(() =>
    device.createBuffer({ size, usage: USAGE.STORAGE | USAGE.COPY_SRC | USAGE.COPY_DST }),
  );
  const staging = device.createBuffer({ size, usage: USAGE.MAP_READ | USAGE.COPY_DST });
  const stages = shaders.map((code, at) => {
    const pipeline = device.createComputePipeline({
      layout: 'auto',
      compute: { module: device.createShaderModule({ code }) },
    });
    const buffers = [extents, images[at % 2], images[(at + 1) % 2], ...(at === 0 ? [table] : [])];
    const entries = buffers.map((buffer, binding) => ({ binding, resource: { buffer } }));
    return {
      pipeline,
      group: device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }),
    };
  });

  return {
    async run(pixels) {
      device.queue.writeBuffer(images[0], 0, pixels);
      const encoder = device.createCommandEncoder();
      const pass = encoder.beginComputePass();
      for (const { pipeline, group } of stages) {
        pass.setPipeline(pipeline);
        pass.setBindGroup(0, group);
        pass.dispatchWorkgroups(Math.ceil(side / WORKGROUP), side);
      }
      pass.end();
      encoder.copyBufferToBuffer(images[stages.length % 2], 0, staging, 0, size);
      device.queue.submit([encoder.finish()]);
      await staging.mapAsync(USAGE.MAP_READ);
      const result = new Uint32Array(staging.getMappedRange()).slice();
      staging.unmap();
      return result;
    },
    close: () => device.destroy(),
  };
}
