// Copies a solver's buffers where they would be transferred. Once a thread has detached one buffer, V8
// checks for that at every access to a typed array there, for good. That slows numeric loops by a
// tenth to a fifth, which is far more than the rare messages of a solver cost to copy.
import type { ActorContext } from '../../runtime/executor.js';

/** A copy takes about 1 ms a megabyte, so copies may take a twentieth of a thread's time, */
const BYTES_PER_MS = 50_000;
/** and this much can be saved up. */
const MAX_BUDGET = 32 << 20;

type Buffers = readonly ArrayBuffer[] | undefined;

/** Bytes, for the whole thread. It stays negative after the first transfer, as the harm is then done. */
let budget = MAX_BUDGET;
let refilledAt = 0;

function worthMoving(transfer: Buffers): Buffers {
  if (budget < 0 || !transfer?.length) return transfer;
  const now = performance.now();
  budget = Math.min(MAX_BUDGET, budget + Math.max(0, now - refilledAt) * BYTES_PER_MS);
  refilledAt = now;
  for (const buffer of transfer) budget -= buffer.byteLength;
  return budget < 0 ? transfer : undefined;
}

/** The same context, whose messages copy their buffers for as long as that is the cheaper way. */
export function withCopiedBuffers<Out, Peer>(
  context: ActorContext<Out, Peer>,
): ActorContext<Out, Peer> {
  return {
    ...context,
    send: (message, transfer) => context.send(message, worthMoving(transfer)),
    sendPeer: (member, message, transfer, onWithdrawn) =>
      context.sendPeer(member, message, worthMoving(transfer), onWithdrawn),
  };
}
