// Wraps a pinned job's actor, so that its peers, which may be on other hosts, are reached by links.
import { loadModule } from '../../modules.js';
import type { ActorModule, Actor, ActorFactory, ActorContext } from '../../runtime/executor.js';
import type { MemberMessage } from '../protocol.js';

export interface MemberConfig {
  readonly module: ActorModule;
  readonly config: unknown;
  readonly member: number;
  readonly members: number;
  /** Each member's epoch when this one starts. */
  readonly epochs: Map<number, number>;
}

export type ToMember =
  | { readonly type: 'caller'; readonly body: unknown }
  | { readonly type: 'peer'; readonly from: number; readonly body: unknown }
  | { readonly type: 'reset'; readonly peer: number; readonly epoch: number };

export type FromMember =
  | { readonly type: 'caller'; readonly body: unknown }
  | ({ readonly type: 'peer' } & Pick<MemberMessage, 'to' | 'toEpoch' | 'body'>);

export default function createActor(
  { module, config, member, members, epochs }: MemberConfig,
  outer: ActorContext<FromMember>,
): Actor<ToMember> {
  const context: ActorContext<unknown, unknown> = {
    ...outer,
    member,
    members,
    send: (body, transfer) => outer.send({ type: 'caller', body }, transfer),
    sendPeer: (to, body, transfer) =>
      outer.send({ type: 'peer', to, toEpoch: epochs.get(to)!, body }, transfer),
    // Peers' messages come through the event loop, which every actor yields to.
    pollPeers: () => {},
  };
  const create: ActorFactory = loadModule(module).default;
  const actor = create(config as never, context as never) as Actor<unknown, unknown>;

  function receive(message: ToMember): void {
    if (message.type === 'caller') return actor.receive(message.body);
    if (message.type === 'peer') return actor.receivePeer?.(message.from, message.body);
    epochs.set(message.peer, message.epoch);
    actor.peerReset?.(message.peer);
  }

  return { receive, close: () => actor.close() };
}
