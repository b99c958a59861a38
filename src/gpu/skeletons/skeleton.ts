import { check } from '../../runtime/options.js';
import type { Runtime } from '../../runtime/runtime.js';
import { OssatureError } from '../../serialize/errors.js';
import { Hosted, type DeviceSession } from '../../topology/hosted.js';
import { Engine } from '../engine/engine.js';
import type { Input, Traits } from '../engine/request.js';
import type { DeviceArray, BufferSet } from '../engine/buffer-set.js';

const MAX_NESTING = 1000;

/**
 * The base of Kernel, Pipeline and Loop: an immutable description of work on a device, which nests
 * in others. A Stream, a MapReduce or an Atomic runs it.
 *
 * @example
 * const twice = (body: Skeleton): Skeleton => new Pipeline(body, body);
 */
export abstract class Skeleton extends Hosted<Input, Float32Array> {
  /** Never set: it makes the compiler refuse a Stream where a skeleton is nested. */
  declare protected readonly nests: true;
  /** @internal */
  readonly traits: Traits;
  /** @internal What errors call it. */
  readonly title: string;

  /** @internal */
  constructor(kind: string, name: string | undefined, traits: Traits) {
    if (traits.depth > MAX_NESTING) {
      const message = `GPU skeletons are nested more than ${MAX_NESTING} deep. Put stages side by side in one Pipeline.`;
      throw new OssatureError('INVALID_TOPOLOGY', message);
    }
    super(name);
    this.title = name === undefined ? `the ${kind}` : `${kind} "${name}"`;
    this.traits = traits;
  }

  /** @internal Takes over the caller's references to `inputs`, and gives it one to each output. */
  abstract run(buffers: BufferSet, inputs: readonly DeviceArray[]): Promise<DeviceArray[]>;

  /** @internal In an Atomic, it is given a Stream's defaults for the length of the run. */
  protected openSession(runtime: Runtime | undefined): DeviceSession {
    const engine = new Engine(this, {});
    return { ...engine.asSession(runtime), release: () => engine.close() };
  }
}

/** @internal The traits of a skeleton that has `parts` in it. */
export function combineTraits(parts: readonly Skeleton[], inputs: number, outputs: number): Traits {
  return {
    inputs,
    outputs,
    uniforms: new Set(parts.flatMap(({ traits }) => [...traits.uniforms])),
    shader: parts.find(({ traits }) => traits.shader !== undefined)?.traits.shader,
    depth: 1 + parts.reduce((most, { traits }) => Math.max(most, traits.depth), 0),
  };
}

/** @internal */
export function checkNestable(what: string, value: unknown): void {
  if (value instanceof Skeleton) return;
  if (value instanceof Hosted) {
    const kind = value.constructor.name;
    const message = `${what} is a ${kind}, which moves data to and from the device and so can only be the root of a tree. Nest its body instead, or join the two with a Pipe of Atomics.`;
    throw new OssatureError('INVALID_TOPOLOGY', message);
  }
  check(what, value, { expected: 'a Kernel, a Pipeline or a Loop', accepts: () => false });
}
