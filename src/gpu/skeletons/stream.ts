import { checkOptions } from '../../runtime/options.js';
import { Engine } from '../engine/engine.js';
import { streamRules, type StreamOptions } from '../engine/options.js';
import type { Input } from '../engine/request.js';
import { StreamBase } from './stream-base.js';
import { checkNestable, type Skeleton } from './skeleton.js';

/**
 * Runs a body on a device for each request, with several requests in flight, so that one uploads
 * while another computes and a third downloads. `I` and `O` are the forms of a request and a result.
 *
 * @example
 * const stream = new Stream(double, { overlap: 3 });
 * await Promise.all([stream.write([1]), stream.write([2, 3])]); // [2] and [4, 6]
 * await stream.close();
 */
export class Stream<I extends Input = Input, O = Float32Array> extends StreamBase<I, O> {
  /**
   * @param body What to run for each request.
   * @param options The back end, and the limits on requests.
   * @throws `INVALID_ARGUMENT` for a bad option; `INVALID_TOPOLOGY` if `body` is a Stream or a
   * MapReduce; `KERNEL_INVALID` for WGSL on a back end other than `'webgpu'`.
   */
  constructor(body: Skeleton, options: StreamOptions = {}) {
    checkNestable('Stream: the body', body);
    checkOptions('Stream', options, streamRules);
    super(new Engine(body, { ...options }));
  }
}
