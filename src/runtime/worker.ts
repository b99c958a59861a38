// What runs first in each thread.
import { revive } from '../serialize/functions/revive.js';
import { syncLoads } from '../serialize/sync-load.js';
import { Host } from './host.js';
import { Tracer } from './marker.js';
import type { Attachment } from './protocol.js';
import { Status } from './status.js';
import { markAsWorker } from './nesting.js';

// Node forwards a thread's output on a port of its own, and only while the thread is idle. On the
// results' port, it reaches the caller before them, even if the thread then hangs or dies.
function forwardOutput(host: Host, stream: 'stdout' | 'stderr'): void {
  const target = process[stream];
  target._writev = (chunks, done) => {
    const parts = chunks.map(({ chunk, encoding }) =>
      typeof chunk === 'string' ? Buffer.from(chunk, encoding) : (chunk as Uint8Array),
    );
    const data = new Uint8Array(Buffer.concat(parts));
    host.post({ type: 'print', stream, data });
    done();
  };
}

export function attach({ port, status: buffer }: Attachment): void {
  markAsWorker();
  const status = new Status(buffer);
  syncLoads.guard = (load) => status.undisturbed(load);
  const tracer = new Tracer(status);
  const host = new Host(port, status, (_session, bundle) => revive(bundle!), tracer);
  forwardOutput(host, 'stdout');
  forwardOutput(host, 'stderr');
  // A rejection is found to be unhandled only after its call has left, so mark that call again.
  process.on('unhandledRejection', (reason, promise) => {
    if (process.listenerCount('unhandledRejection') > 1) return;
    tracer.resume(promise);
    throw reason;
  });
}
