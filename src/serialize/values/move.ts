// `move`, and which buffers can be transferred to another thread.
import { isAnyArrayBuffer, isArrayBuffer, isMap, isProxy, isSet } from 'node:util/types';
import threads from 'node:worker_threads';
import { OssatureError } from '../errors.js';

/** The buffers that `move` has marked. */
export const markedToMove = new WeakSet<ArrayBufferLike>();

/**
 * Lets the buffers in a value move to the other thread without a copy, and returns the value. They
 * are detached when it is sent, so do not use them again. A view of only a part of its buffer, such
 * as a `subarray` or a pooled `Buffer`, is copied, and its buffer stays usable.
 *
 * @param value A buffer or a view, or any item that holds some.
 * @throws `NOT_SERIALIZABLE` if one of its buffers is already detached.
 * @example
 * const pixels = new Uint8Array(1 << 24);
 * await blur.run([move({ name: 'sky', pixels })]).toArray();
 * pixels.length; // 0
 */
export function move<T>(value: T): T {
  const whole: ArrayBuffer[] = [];
  // A Set's iterator also visits what is added on the way.
  const parts = new Set<object>();
  const visit = (part: unknown): void => {
    if (typeof part === 'object' && part !== null && !isProxy(part)) parts.add(part);
  };
  visit(value);
  for (const part of parts) {
    if (ArrayBuffer.isView(part) || isAnyArrayBuffer(part)) {
      const buffer = ArrayBuffer.isView(part) ? part.buffer : part;
      if (isDetached(buffer)) {
        throw new OssatureError(
          'NOT_SERIALIZABLE',
          'move() got a buffer that is detached, because it has already moved to another thread. ' +
            'A buffer moves once: leave out move() to send copies.',
        );
      }
      if (isArrayBuffer(buffer) && part.byteLength === buffer.byteLength) whole.push(buffer);
    } else if (Array.isArray(part)) {
      Object.values(part).forEach(visit);
    } else if (isMap(part) || isSet(part)) {
      for (const entry of part.entries()) entry.forEach(visit);
    } else {
      for (const key of Object.keys(part)) visit(Object.getOwnPropertyDescriptor(part, key)?.value);
    }
  }
  for (const buffer of whole) markedToMove.add(buffer);
  return value;
}

/** Whether the buffer has moved away. Node 20 has no `detached`, but refuses to view one. */
export function isDetached(buffer: ArrayBufferLike): boolean {
  if (buffer.byteLength > 0) return false;
  try {
    new Uint8Array(buffer);
    return false;
  } catch {
    return true;
  }
}

const WASM_PAGE = 65_536;
// Node 20 lacks this, and copies such a buffer when it is in a transfer list. Later versions throw.
const { isMarkedAsUntransferable } = threads as {
  isMarkedAsUntransferable?: (buffer: object) => boolean;
};

/** Whether the buffer may stand in a transfer list. */
export function canDetach(buffer: ArrayBuffer): boolean {
  if (isMarkedAsUntransferable?.(buffer)) return false;
  if (buffer.byteLength % WASM_PAGE !== 0) return true;
  // Nothing marks WebAssembly memory. But listing a buffer twice fails before anything is
  // detached, and only a buffer that could move is reported as a duplicate.
  try {
    structuredClone(undefined, { transfer: [buffer, buffer] });
    return false;
  } catch (error) {
    return /duplicate/i.test((error as Error).message);
  }
}
