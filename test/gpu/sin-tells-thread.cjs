// Preloaded on every thread. A wasm kernel imports Math.sin, so its cells can show who computed them.
const { threadId } = require('node:worker_threads');

const neverNotified = new Int32Array(new SharedArrayBuffer(4));

/** Gives the thread's id, which is 0 for the caller, after a moment. Workers up to `lastToDie` end. */
Math.sin = (lastToDie) => {
  if (threadId > 0 && threadId <= lastToDie) process.exit(1);
  Atomics.wait(neverNotified, 0, 0, lastToDie > 0 && threadId === 0 ? 20 : 0.1);
  return threadId;
};
