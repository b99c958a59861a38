import { checkOptions } from '../../runtime/options.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { DeviceSession } from '../../topology/hosted.js';
import { Engine } from '../engine/engine.js';
import type { Future } from '../engine/future.js';
import { streamRules, type StreamOptions, type WriteOptions } from '../engine/options.js';
import { readRequest, withCopiedInputs, type Input } from '../engine/request.js';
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
  constructor(body: Skeleton, options: StreamOptions = {}) {
    checkNestable('Stream: the body', body);
    checkOptions('Stream', options, streamRules);
    super(new Engine(body, { ...options }));
  }

  /** @internal */
  protected request(input: unknown, { uniforms, signal }: WriteOptions): Future<unknown> {
    const { engine } = this;
    engine.checkOpen();
    if (engine.freeSlots === 0) engine.checkQueueLimits();
    const request = readRequest(engine.body, input, uniforms);
    return engine.submit({
      request: engine.freeSlots > 0 ? request : withCopiedInputs(request),
      signal,
    });
  }

  /** @internal */
  protected openSession(runtime: Runtime | undefined): DeviceSession {
    return this.engine.asSession(runtime);
  }
}
