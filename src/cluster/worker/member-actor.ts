// Runs a job's program in a worker's thread, with peers that may be on other hosts.
import { loadModule } from '../../modules.js';
import type { ActorModule, Actor, ActorFactory, ActorContext } from '../../runtime/executor.js';

export interface MemberConfig {
  readonly program: ActorModule;
  readonly config: unknown;
  readonly member: number;
  readonly members: number;
  /** Of each member, as this one starts. */
  readonly epochs: Map<number, number>;
}

export type ToMember =
  | { readonly type: 'caller'; readonly body: unknown }
  | { readonly type: 'peer'; readonly from: number; readonly body: unknown }
  | { readonly type: 'reset'; readonly peer: number; readonly epoch: number };

export type FromMember =
  | { readonly type: 'caller'; readonly body: unknown }
  | {
      readonly type: 'peer';
      readonly to: number;
      readonly toEpoch: number;
      readonly body: unknown;
    };

export default function program(
  { program: path, config, member, members, epochs }: MemberConfig,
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
  const create: ActorFactory = loadModule(path).default;
  const actor = create(config as never, context as never) as Actor<unknown, unknown>;

  function receive(message: ToMember): void {
    if (message.type === 'caller') return actor.receive(message.body);
    if (message.type === 'peer') return actor.receivePeer?.(message.from, message.body);
    epochs.set(message.peer, message.epoch);
    actor.peerReset?.(message.peer);
  }

  return { receive, close: () => actor.close() };
}
