// The program of a thread. A module that `import()` is loading cannot be required, and a stage on
// this thread may require the same ones, so all of them are loaded that way.
import type { Actor, Surroundings } from '../../../runtime/executor.js';
import { ownModule } from '../../../serialize/functions/portable.js';
import type { FromMember, ToMember } from './shipment.js';

export default function join(_: unknown, surroundings: Surroundings<FromMember>): Actor<ToMember> {
  const { Member } = ownModule<typeof import('./member.js')>('skeletons/data/shared/member.js');
  return new Member(surroundings);
}
