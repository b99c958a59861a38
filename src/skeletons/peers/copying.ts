// Once a thread has detached one buffer, V8 checks for that at every access to a typed array there,
// for good. That slows numeric loops by a tenth to a fifth, which is far more than the rare messages
// of a solver cost to copy.
import type { Surroundings } from '../../runtime/executor.js';

/** A copy takes about 1 ms a megabyte, so copies may take a twentieth of a thread's time, */
const BYTES_PER_MS = 50_000;
/** and this much can be saved up. */
const MOST_CREDIT = 32 << 20;

type Buffers = readonly ArrayBuffer[] | undefined;

/** The thread's, since all its actors pay for a transfer. Once it is overdrawn there is nothing left to save. */
let credit = MOST_CREDIT;
let creditedAt = 0;

function worthMoving(transfer: Buffers): Buffers {
  if (credit < 0 || !transfer?.length) return transfer;
  const now = performance.now();
  credit = Math.min(MOST_CREDIT, credit + Math.max(0, now - creditedAt) * BYTES_PER_MS);
  creditedAt = now;
  for (const buffer of transfer) credit -= buffer.byteLength;
  return credit < 0 ? transfer : undefined;
}

/** The same surroundings, whose messages copy their buffers for as long as that is the cheaper way. */
export function copying<Out, Peer>(surroundings: Surroundings<Out, Peer>): Surroundings<Out, Peer> {
  return {
    ...surroundings,
    send: (message, transfer) => surroundings.send(message, worthMoving(transfer)),
    sendPeer: (member, message, transfer, onWithdrawn) =>
      surroundings.sendPeer(member, message, worthMoving(transfer), onWithdrawn),
  };
}
