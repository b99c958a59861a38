// Stages whose data-parallel calls show, or depend on, which threads take part.
import { Atomic, DistributedArray } from 'ossature';
import { counters, spin } from '../runtimes.js';

/** A call on this many elements asks for help before its first piece, unless it has proved quick. */
export const SIZE = 2 ** 15;
export const PIECE = SIZE / 64;
export const threadId = () => process.getBuiltinModule('node:worker_threads').threadId;

/** Waits for `cells[0]` to reach `count`, but not for long: a stage asks for help again before its next piece. */
export function linger(cells, count) {
  for (let n = 0, seen; n < 100 && (seen = Atomics.load(cells, 0)) < count; n++)
    Atomics.wait(cells, 0, seen, 5);
}

/** For a piece to call: its thread goes on once `count` threads have come. Gives the thread's id. */
export function meet(cells, count) {
  if (Atomics.exchange(cells, 1 + (threadId() % 255), 1) === 0) Atomics.add(cells, 0, 1);
  linger(cells, count);
  spin(0.3);
  return threadId();
}
export const meeting = () => counters(256);

/** How many threads take part in a call that waits for `count` of them. */
export async function threadsIn(count) {
  const cells = meeting();
  const ids = DistributedArray.create(SIZE, (i) => (i % PIECE ? 0 : meet(cells, count)));
  return new Set(await ids.gather()).size - 1;
}

/** A stage whose call, in place, does `misbehave` on any thread but the stage's. It gives the elements' sum. */
export function onHelpers(misbehave, options) {
  return new Atomic(
    async (item) => {
      const [owner, arrived] = [threadId(), counters()];
      const a = await DistributedArray.create(SIZE, 1).done();
      const add = (i, x) => {
        if (i % PIECE !== PIECE - 1 || item > 0) return x + 1;
        if (threadId() === owner) return (linger(arrived, 1), spin(0.3), x + 1);
        Atomics.store(arrived, 0, 1);
        return (misbehave(i), x + 1);
      };
      return a.mapIndexInPlace(add).reduce('plus');
    },
    { threads: 2, ...options },
  );
}
