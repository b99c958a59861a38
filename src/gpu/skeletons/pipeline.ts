import { aName, checkOptions } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { FunctionKernel, runFused } from '../kernel/function-kernel.js';
import { Kernel } from './kernel.js';
import { combineTraits, checkNestable, Skeleton } from './skeleton.js';
import type { DeviceArray, BufferSet } from '../engine/buffer-set.js';

/** Settings of a `Pipeline`, which follow its stages. */
export interface PipelineOptions {
  /** What errors call it. */
  name?: string;
}

/**
 * Stages that run one after another. Each one's outputs are the next one's inputs, and never leave
 * the device.
 *
 * @example
 * await new Stream(new Pipeline(double, double)).write([1, 2]); // Float32Array [4, 8]
 */
export class Pipeline extends Skeleton {
  readonly #stages: readonly Skeleton[];
  /** The stages, with each run of function kernels together, to be fused. */
  readonly #groups: (Skeleton | FunctionKernel[])[] = [];

  /**
   * @param stages Kernels, Pipelines or Loops, and then optionally the options.
   * @throws `SHAPE_MISMATCH` if neighbours disagree on the number of arrays; `INVALID_TOPOLOGY` for a
   * Stream or a MapReduce; `INVALID_ARGUMENT` if there is no stage.
   */
  // A Stream has a name too, and `write` keeps it from passing for the options.
  constructor(...stages: Skeleton[] | [...Skeleton[], PipelineOptions & { write?: never }]) {
    const last: unknown = stages.at(-1);
    const hasOptions = Object.getPrototypeOf(last ?? 0) === Object.prototype;
    const options = (hasOptions ? last : {}) as PipelineOptions;
    const parts = (hasOptions ? stages.slice(0, -1) : stages) as Skeleton[];
    checkOptions('Pipeline', options, { name: aName });
    if (parts.length === 0)
      throw new OssatureError('INVALID_ARGUMENT', 'Pipeline: it needs a stage.');
    parts.forEach((stage, at) => {
      checkNestable(`Pipeline: stage ${at + 1}`, stage);
      const before = parts[at - 1];
      if (!before || before.traits.outputs === stage.traits.inputs) return;
      const message = `Pipeline: stage ${at + 1}, ${stage.title}, takes ${stage.traits.inputs} arrays, but ${before.title} before it gives ${before.traits.outputs}. A kernel passes an input on by returning it in its list.`;
      throw new OssatureError('SHAPE_MISMATCH', message);
    });
    const [{ inputs }, { outputs }] = [parts[0].traits, parts.at(-1)!.traits];
    super('Pipeline', options.name, combineTraits(parts, inputs, outputs));

    this.#stages = parts.flatMap((stage) => (stage instanceof Pipeline ? stage.#stages : stage));
    for (const stage of this.#stages) {
      const group = this.#groups.at(-1);
      if (!(stage instanceof Kernel && stage.body instanceof FunctionKernel))
        this.#groups.push(stage);
      else if (Array.isArray(group)) group.push(stage.body);
      else this.#groups.push([stage.body]);
    }
  }

  /** @internal */
  async run(buffers: BufferSet, inputs: readonly DeviceArray[]): Promise<DeviceArray[]> {
    let arrays = [...inputs];
    for (const group of this.#groups) {
      if (Array.isArray(group)) arrays = await runFused(group, buffers, arrays);
      else arrays = await group.run(buffers, arrays);
    }
    return arrays;
  }
}
