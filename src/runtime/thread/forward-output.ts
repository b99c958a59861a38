// A thread's standard output and error.
import type { FromThread } from '../pool/protocol.js';

type Callback = (error: null) => void;

/**
 * Node forwards a thread's output on a port of its own, and only while the thread is idle. On the
 * results' port, it reaches the caller before them, even if the thread then hangs or dies.
 */
export function forwardOutput(
  stream: 'stdout' | 'stderr',
  post: (message: FromThread) => void,
): void {
  const target = process[stream];
  const refuse = target.write.bind(target);
  const print = (chunk: string | Uint8Array, encoding?: BufferEncoding): void => {
    const data = new Uint8Array(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
    post({ type: 'print', stream, data });
  };
  const callbacks: { callback: Callback; count: number }[] = [];
  let scheduled = false;
  const callBack = (): void => {
    scheduled = false;
    for (const { callback, count } of callbacks.splice(0)) {
      for (let i = 0; i < count; i++) callback(null);
    }
  };

  // A timeout can cut a write off anywhere. Writable's own would then wait for ever for that write
  // to finish, so this one keeps no such state.
  target.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) return refuse(chunk);
    print(chunk, typeof rest[0] === 'string' ? (rest[0] as BufferEncoding) : undefined);
    const callback = rest.find((argument) => typeof argument === 'function') as
      Callback | undefined;
    if (!callback) return true;
    // The console passes the same callback each time, so a loop that prints needs no memory.
    const last = callbacks.at(-1);
    if (last?.callback === callback) last.count++;
    else callbacks.push({ callback, count: 1 });
    if (!scheduled) process.nextTick(callBack);
    return (scheduled = true);
  };
  // `end(chunk)` does not go through `write`.
  target._writev = (chunks, done) => {
    for (const { chunk, encoding } of chunks) print(chunk, encoding);
    done();
  };
}
