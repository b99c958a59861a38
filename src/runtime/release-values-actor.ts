// The actor that has a thread drop some `perThread` values. It answers with what failed, if anything.
import { releaseReceived } from '../serialize/functions/per-thread/thread-value.js';
import type { Actor, ActorContext } from './executor.js';
import { describeThrown } from './shutdown.js';

export default function createActor(
  _: unknown,
  { send }: ActorContext<string | undefined>,
): Actor<string[]> {
  return {
    receive: (ids) =>
      void releaseReceived(ids)
        .then(() => undefined, describeThrown)
        .then(send),
    close: async () => {},
  };
}
