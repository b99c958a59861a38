// What runs first in each thread.
import { revive } from '../../serialize/functions/revive/revive.js';
import { releaseReceived } from '../../serialize/functions/per-thread/thread-value.js';
import { guardSyncLoads } from '../../serialize/sync-load.js';
import { Host, type SessionLoader } from './host.js';
import { MarkPropagator } from './marker.js';
import { forwardOutput } from './forward-output.js';
import type { AttachTask } from '../pool/protocol.js';
import { ThreadStatus } from '../pool/thread-status.js';
import { markAsWorker } from '../is-worker.js';
import { useEnvironment } from './environment-scope.js';

const loader: SessionLoader = {
  enter: ({ environment }) => useEnvironment(environment),
  revive: ({ bundle }, listener) => revive(bundle!, listener),
  release: releaseReceived,
};

export default function attach({ port, status: buffer }: AttachTask): void {
  markAsWorker();
  const status = new ThreadStatus(buffer);
  guardSyncLoads((load) => status.withTerminationLock(load));
  const propagator = new MarkPropagator(status);
  const host = new Host(port, status, loader, propagator);
  forwardOutput('stdout', (message) => host.post(message));
  forwardOutput('stderr', (message) => host.post(message));
  // A rejection is found to be unhandled only after its call has left, so mark that call again.
  process.on('unhandledRejection', (reason, promise) => {
    if (process.listenerCount('unhandledRejection') > 1) return;
    propagator.resume(promise);
    throw reason;
  });
}
