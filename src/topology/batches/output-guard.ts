// Keeps standard output and error working when a timeout cuts off a call that is printing.
import { outsideAsyncContext } from '../../runtime/async-context.js';
import { isWorker } from '../../runtime/is-worker.js';

/** A write that begins this long before the cut-off is assumed to finish. */
const MARGIN_MS = 1000;

type Write = (...args: unknown[]) => boolean;

/** Guards one stream for one time slice of calls. */
class StreamGuard {
  private readonly listeners: number;
  private readonly corks: number;
  private readonly held: unknown[][] = [];
  private restore: (() => void) | undefined;

  constructor(private readonly stream: NodeJS.WriteStream) {
    this.listeners = stream.listenerCount('error');
    this.corks = stream.writableCorked;
  }

  /** Keeps back what is written after `time`: a stream that is cut off during a write never recovers. */
  holdAfter(time: number): void {
    const { stream, held } = this;
    const write = stream.write as Write;
    const holding: Write = (...args) => {
      const [chunk] = args;
      const isValid = typeof chunk === 'string' || chunk instanceof Uint8Array;
      if (!this.restore || !isValid || performance.now() < time) return write.apply(stream, args);
      held.push(typeof chunk === 'string' ? args : [Buffer.from(chunk), ...args.slice(1)]);
      return true;
    };
    const isOwn = Object.hasOwn(stream, 'write');
    stream.write = holding;
    this.restore = (): void => {
      if (stream.write === holding && isOwn) stream.write = write;
      else if (stream.write === holding) Reflect.deleteProperty(stream, 'write');
      for (const args of held.splice(0)) write.apply(stream, args);
    };
  }

  release(wasCutOff: boolean): void {
    const { stream, restore } = this;
    this.restore = undefined;
    restore?.();
    if (!wasCutOff) return;
    while (stream.writableCorked > this.corks) stream.uncork();
    // The console listens for errors while it writes, and stops in a `finally`.
    for (const listener of stream.listeners('error').slice(this.listeners)) {
      if (listener.name === 'noop') stream.off('error', listener as () => void);
    }
  }
}

/** Guards the streams against a cut-off in `ms`. Gives the function to call once the calls have ended. */
export function guardOutput(ms: number): (wasCutOff: boolean) => void {
  // Node makes these streams on first use.
  const streams = outsideAsyncContext(() => [process.stdout, process.stderr]);
  const guards = streams.map((stream) => new StreamGuard(stream));
  const release = (wasCutOff: boolean): void => {
    for (const guard of guards) guard.release(wasCutOff);
  };
  // A thread's writes can be cut off safely.
  if (isWorker()) return release;
  const onExit = (): void => release(false);
  for (const guard of guards) guard.holdAfter(performance.now() + ms - MARGIN_MS);
  process.prependListener('exit', onExit);
  return (wasCutOff) => {
    process.off('exit', onExit);
    release(wasCutOff);
  };
}
