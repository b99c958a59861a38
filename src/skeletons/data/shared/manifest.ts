// A list of shipments as it is sent. A program's loop posts the same few tasks over and over, with
// other curried arguments, and structured clone sends an object that it has met as a reference.
import type { Manifest, Shipment, ShippedCall } from './shipment.js';

/** How many different tasks one turn of such a loop may have. */
const LOOK_BACK = 16;

/** Arrays and plain objects are compared by what they hold, and all else by identity. */
function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, at) => isSame(item, b[at]));
  if (!isPlain(a) || !isPlain(b)) return false;
  for (const key in a) if (!isSame(a[key], b[key])) return false;
  for (const key in b) if (!(key in a)) return false;
  return true;
}

const isPlain = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value?.constructor === Object;

function isSameCall(a: ShippedCall, b: ShippedCall): boolean {
  const isSameCode = a.code === b.code || (a.code.id !== 0 && a.code.id === b.code.id);
  return isSameCode && a.step === b.step && isSame(a.sights, b.sights);
}

/** Whether they differ in nothing but their calls' arguments. */
function isRepeat(a: Shipment, b: Shipment): boolean {
  if (a.kernel !== b.kernel || a.answers !== b.answers || a.lasting !== b.lasting) return false;
  return (
    a.calls.length === b.calls.length &&
    a.calls.every((call, rank) => isSameCall(call, b.calls[rank])) &&
    isSame(a.cargo, b.cargo) &&
    isSame(a.skipped, b.skipped) &&
    isSame(a.params, b.params) &&
    isSame(a.pieces, b.pieces)
  );
}

export function manifestOf(list: readonly Shipment[]): Manifest {
  const recent: Shipment[] = [];
  const shipments = list.map((shipment) => {
    const earlier = recent.findLast((other) => isRepeat(shipment, other));
    if (!earlier && recent.push(shipment) > LOOK_BACK) recent.shift();
    return earlier ?? shipment;
  });
  const args = list.map((shipment, task) =>
    shipment === shipments[task] ? undefined : shipment.calls.map((call) => call.args),
  );
  return { shipments, args };
}

export function shipmentAt({ shipments, args }: Manifest, task: number): Shipment {
  const [shipment, own] = [shipments[task], args[task]];
  if (!own?.length) return shipment;
  return { ...shipment, calls: shipment.calls.map((call, rank) => ({ ...call, args: own[rank] })) };
}
