import * as is from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import { Engine, inputBytes, withCopiedInputs, type Submission } from '../engine/engine.js';
import { Deferred, type Future, type Spans } from '../engine/future.js';
import { joinPartitions, Partitions } from './partitions.js';
import { streamRules, type StreamOptions } from '../engine/options.js';
import type { Input } from '../engine/request.js';
import { StreamBase } from './stream-base.js';
import { checkNestable, type Skeleton } from './skeleton.js';
import type { DeviceArray, BufferSet } from '../engine/buffer-set.js';
import { cellsOf, type Shape, type Tensor } from '../compile/tensor.js';

const THRESHOLD = 1024;
/** The uniform that tells a kernel where in the whole array its input begins. */
const START = 'partitionStart';

/** Settings of a `MapReduce` that only maps. */
export interface MapOptions extends StreamOptions {
  /**
   * How many elements a partition has; for an array of rows or planes, how many of those. A function
   * works it out for each request, from the shapes of the inputs.
   */
  partitionSize: number | ((...inputs: Shape[]) => number);
  /**
   * How many more a partition gets on each side, for a body that reads its neighbours; 0 by default.
   * Their results are cut off, so there is no seam.
   */
  halo?: number;
}

/** Settings of a `MapReduce`. */
export interface MapReduceOptions extends MapOptions {
  /** Folds the elements of the results, in order, on the host. */
  reduce?: (a: number, b: number) => number;
  /** The result for an empty input, and the first value of every fold. */
  initial?: number;
  /**
   * Shrinks a partition's result on the device, again and again, before `reduce` gets it. It takes a
   * flat array, and its `output` gives a shorter one.
   */
  reduceKernel?: Skeleton;
  /** `reduceKernel` is applied until this many elements are left; 1,024 by default. */
  threshold?: number;
}

const aSize = is.anInteger(1);
const rules = {
  ...streamRules,
  partitionSize: is.either(aSize, is.aFunction),
  halo: is.anInteger(0),
  reduce: is.aFunction,
  initial: { expected: 'a number', accepts: (value: unknown) => typeof value === 'number' },
  reduceKernel: { expected: 'a Kernel', accepts: () => true },
  threshold: is.anInteger(1),
};

/** The result is a number if the options have a `reduce`, and otherwise an array. */
export interface MapReduceConstructor {
  /**
   * @param body What to run for each partition.
   * @param options The partitions' size, the fold if there is one, and a Stream's options.
   * @throws As a Stream does, and `INVALID_ARGUMENT` if the options do not fit `body` or each other.
   */
  new <I extends Input = Input>(
    body: Skeleton,
    options: MapReduceOptions & Required<Pick<MapReduceOptions, 'reduce'>>,
  ): MapReduce<I, number>;
  new <I extends Input = Input, O = Float32Array>(
    body: Skeleton,
    options: MapOptions,
  ): MapReduce<I, O>;
}

/** A MapReduce that takes `I` and gives `O`. */
export type MapReduce<I extends Input = Input, O = number> = StreamBase<I, O>;

/**
 * Runs a body on each partition of an array, with the partitions overlapped as a Stream's requests
 * are. It joins the results in order or, with `reduce`, folds them.
 *
 * @example
 * const total = new MapReduce(double, { partitionSize: 2, reduce: (a, b) => a + b });
 * await total.write([1, 2, 3, 4, 5]); // 30
 */
export const MapReduce = class MapReduce extends StreamBase<unknown, unknown> {
  readonly #options: MapReduceOptions;
  /** Requests none of whose partitions has started, and the bytes of all that are unfinished. */
  readonly #queued = { count: 0, bytes: 0 };

  constructor(body: Skeleton, options: MapReduceOptions) {
    checkNestable('MapReduce: the body', body);
    is.checkOptions('MapReduce', options, rules);
    is.check('MapReduce: `partitionSize`', options.partitionSize, rules.partitionSize);
    const { reduce, reduceKernel, initial, halo } = options;
    const refuse = (reason: string): never => {
      throw new OssatureError('INVALID_ARGUMENT', `MapReduce: ${reason}.`);
    };
    if (body.traits.inputs === 0)
      refuse(`${body.title} takes no array, so there is nothing to divide`);
    if (!reduce && (reduceKernel ?? initial) !== undefined) {
      refuse('`reduceKernel` and `initial` need `reduce`, which finishes the fold on the host');
    }
    if (reduce && body.traits.outputs > 1)
      refuse(`${body.title} gives several arrays, but \`reduce\` folds one`);
    if (reduceKernel !== undefined) {
      checkNestable('MapReduce: `reduceKernel`', reduceKernel);
      const { inputs, outputs } = reduceKernel.traits;
      if (inputs !== 1 || outputs !== 1) refuse('`reduceKernel` must take one array and give one');
      if (halo) refuse('`reduceKernel` would count each `halo` twice. Leave one of them out');
    }
    super(new Engine(body, { ...options }, body.traits.shader ?? reduceKernel?.traits.shader));
    this.#options = { ...options };
  }

  protected override checkQueueLimits(): void {
    this.engine.checkQueueLimits(this.#queued.count, this.#queued.bytes);
  }

  protected override submit(submission: Submission, mayChange: boolean): Future<unknown> {
    const { inputs } = submission.request;
    const { partitionSize: rule, halo = 0 } = this.#options;
    const size = typeof rule === 'number' ? rule : rule(...inputs.map(({ shape }) => [...shape]));
    is.check('MapReduce: what `partitionSize` returns', size, aSize);
    const partitions = new Partitions(inputs, size, halo);
    const needsCopy = mayChange && partitions.count > this.engine.freeSets;
    const whole = needsCopy ? withCopiedInputs(submission) : submission;
    const deferred = new Deferred();
    const bytes = inputBytes(whole.request);
    const leaveQueue = (): void => {
      if (deferred.future.state === 'queued') this.#queued.count--;
      deferred.start();
    };
    this.#queued.count++;
    this.#queued.bytes += bytes;
    const counted = { ...whole, onStart: leaveQueue };
    const work = this.#run(counted, partitions, deferred.future.spans).finally(() => {
      leaveQueue();
      this.#queued.bytes -= bytes;
    });
    this.engine.keepOpenUntil(work.then(deferred.resolve, deferred.reject));
    return deferred.future;
  }

  async #run(whole: Submission, partitions: Partitions, spans: Spans): Promise<unknown> {
    const { request } = whole;
    const { reduce, initial } = this.#options;
    /** By output, and then by partition. */
    const parts: Tensor[][] = [];
    const window: Future<unknown>[] = [];
    let total = initial;
    const collect = async (): Promise<void> => {
      const future = window.shift()!;
      const outputs = (await future) as Tensor[];
      for (const [name, { start, end }] of Object.entries(future.spans)) {
        spans[name] = {
          start: spans[name]?.start ?? start,
          end: Math.max(end, spans[name]?.end ?? end),
        };
      }
      if (reduce) total = fold(outputs[0].data, reduce, total);
      else outputs.forEach((output, at) => (parts[at] ??= []).push(output));
    };
    for (let index = 0; index < partitions.count; index++) {
      // One more than there are buffer sets, so that none of them waits for the fold.
      if (window.length > this.engine.overlap) await collect();
      const { start, slice, trim } = partitions.at(index);
      const uniforms = { ...request.uniforms, [START]: start };
      const part = { ...request, inputs: request.inputs.map(slice), uniforms };
      const finish = (outputs: Tensor[]): Tensor[] => outputs.map(trim);
      window.push(this.engine.submit({ ...whole, request: part, afterBody: this.#shrink, finish }));
    }
    while (window.length > 0) await collect();
    if (!reduce) return request.formatResult(parts.map(joinPartitions));
    if (total !== undefined) return total;
    const message =
      'MapReduce: there is nothing to reduce. Pass `initial` to allow an empty input.';
    throw new OssatureError('INVALID_ARGUMENT', message);
  }

  readonly #shrink = async (buffers: BufferSet, outputs: DeviceArray[]): Promise<DeviceArray[]> => {
    const { reduceKernel, threshold = THRESHOLD } = this.#options;
    let arrays = outputs;
    for (let cells; reduceKernel && (cells = cellsOf(arrays[0].shape)) > threshold;) {
      arrays = await reduceKernel.run(buffers, [{ ...arrays[0], shape: [cells] }]);
      if (cellsOf(arrays[0].shape) < cells) continue;
      const message = `MapReduce: \`reduceKernel\` gave ${cellsOf(arrays[0].shape)} elements for ${cells}, and must give fewer. Set its \`output\`, as in ([n]) => [Math.ceil(n / 2)].`;
      throw new OssatureError('SHAPE_MISMATCH', message);
    }
    return arrays;
  };
} as unknown as MapReduceConstructor;

function fold(
  data: Tensor['data'],
  reduce: (a: number, b: number) => number,
  start: number | undefined,
): number | undefined {
  let total = start ?? data[0];
  for (let at = start === undefined ? 1 : 0; at < data.length; at++)
    total = reduce(total, data[at]);
  return total;
}
