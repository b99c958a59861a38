import type { Actor, Mark, ActorContext } from '../../runtime/executor.js';
import { describe } from '../../runtime/options.js';
import { withResolvers, type Resolvers } from '../../runtime/pending-requests.js';
import { encodeOrThrow } from '../../serialize/values/encode-or-throw.js';
import { Fault } from '../batches/fault.js';
import { Lanes } from '../batches/lanes-actor.js';
import type { FromLanes, LanesConfig, ToLanes } from '../batches/protocol.js';
import { Arc, type ArcSpec } from './arc.js';
import { arcOf, firstNode, type ArcMessage, type RingLayout } from './protocol.js';

const MAX_NODES = 1_000_000;
/** A ring whose rounds take less than this is quicker on one thread, with no messages. */
const SMALL_ROUND_MS = 0.15;

/** A ring that this member is the master of. It resolves with no results if a member was lost. */
interface PendingRing extends Resolvers<unknown[] | undefined> {
  readonly layout: RingLayout;
  readonly mark: Mark;
  unready: number;
  readonly results: unknown[][];
  missing: number;
}

/** The actor of a Ring. The member that gets an item, its master, sends out arcs and collects their results. */
class RingMember implements Actor<ToLanes, ArcMessage> {
  private readonly lanes: Lanes;
  private readonly arcs = new Map<string, { arc: Arc; layout: RingLayout }>();
  private readonly pendingRings = new Map<string, PendingRing>();
  private readonly running = new Set<Promise<unknown>>();
  private serial = 0;
  private roundMs = Infinity;

  constructor(
    private readonly config: LanesConfig,
    private readonly context: ActorContext<FromLanes, ArcMessage>,
  ) {
    this.lanes = new Lanes(config, context, [(item) => this.run(item)]);
  }

  receive(message: ToLanes): void {
    this.lanes.receive(message);
    if (message.type !== 'cancel') return;
    for (const { mark, reject } of this.pendingRings.values()) {
      if (mark.task === message.id && mark.position === message.position) reject(Fault.aborted());
    }
  }

  receivePeer(member: number, message: ArcMessage): void {
    const { codec } = this.context.revived;
    const { id } = message;
    const arc = this.arcs.get(id)?.arc;
    const layout = message.type === 'start' ? message.layout : this.arcs.get(id)?.layout;
    try {
      switch (message.type) {
        case 'start':
          this.open(id, message.layout, message.mark, codec.decode(message.packet));
          return this.context.sendPeer(member, { type: 'ready', id });
        case 'ready':
          return this.countReady(id);
        case 'go':
          return arc && this.start(arc);
        case 'stop':
          return this.drop(id);
        case 'value': {
          const { to, from, packet } = message;
          return arc?.deliver(to, from, packet ? [codec.decode(packet)[0]] : 'returned');
        }
        case 'done':
          return this.gather(id, member, codec.decode(message.packet));
        case 'failed':
          return this.report(id, layout, Fault.decode(message.fault, codec));
      }
    } catch (error) {
      this.report(id, layout, new Fault('NOT_SERIALIZABLE', error));
    }
  }

  peerReset(member: number): void {
    for (const [id, { layout }] of this.arcs) if (layout.master === member) this.drop(id);
    for (const ring of this.pendingRings.values()) {
      const { layout } = ring;
      if (this.arcAt(layout, member) < layout.arcs) ring.resolve(undefined);
    }
  }

  async close(): Promise<void> {
    void this.lanes.close();
    for (const id of this.arcs.keys()) this.drop(id);
    await Promise.all(this.running);
  }

  private run(item: unknown): Promise<unknown[]> | unknown[] {
    if (!Array.isArray(item)) {
      const message = `A Ring takes an array with one part for each node, but got ${describe(item)}.`;
      throw Fault.of('INVALID_ARGUMENT', message);
    }
    if (item.length > MAX_NODES) {
      const message = `A Ring has at most ${MAX_NODES} nodes, but the item has ${item.length} parts. Give each node more of the data.`;
      throw Fault.of('SIZE_LIMIT', message);
    }
    if (item.length === 0) return [];
    const { members, marker } = this.context;
    const { task, position } = marker.mark;
    const mark = { task, position, step: 0 };
    const arcs = this.roundMs < SMALL_ROUND_MS ? 1 : Math.min(members, item.length);
    // After a loss all nodes run here, where a node that kills threads is counted against its item.
    return this.attempt(item, mark, arcs).then(
      async (results) => results ?? (await this.attempt(item, mark, 1))!,
    );
  }

  private async attempt(item: unknown[], mark: Mark, arcs: number): Promise<unknown[] | undefined> {
    const { member, sendPeer, revived } = this.context;
    const layout = { master: member, size: item.length, arcs };
    // A master's replacement counts from 1 again, but its batches have new numbers.
    const id = `${member}.${mark.task}.${++this.serial}`;
    const partsOf = (arc: number): unknown[] =>
      Array.from(item.slice(firstNode(layout, arc), firstNode(layout, arc + 1)));
    const { promise: outcome, ...resolvers } = withResolvers<unknown[] | undefined>();
    this.pendingRings.set(id, {
      layout,
      mark,
      results: [],
      unready: arcs,
      missing: arcs,
      ...resolvers,
    });
    const start = performance.now();
    try {
      // Each node has a part of its own, also where the item holds one object twice.
      const own = partsOf(0).map((part) => revived.codec.snapshot(part));
      const arc = this.open(id, layout, mark, own);
      for (let other = 1; other < arcs; other++) {
        const { packet, transfer } = encodeOrThrow(revived.codec, partsOf(other));
        const peer = this.memberOf(layout, other);
        sendPeer(peer, { type: 'start', id, layout, mark, packet }, transfer);
      }
      this.countReady(id);
      const results = await outcome;
      if (results) this.roundMs = (performance.now() - start) / (arc.rounds + 2);
      return results;
    } finally {
      const failed = this.pendingRings.get(id)!.missing > 0;
      this.pendingRings.delete(id);
      this.drop(id);
      if (failed) this.tellOthers(layout, { type: 'stop', id });
    }
  }

  private open(id: string, layout: RingLayout, mark: Mark, parts: unknown[]): Arc {
    const { member, sendPeer, revived } = this.context;
    const spec: ArcSpec = {
      fn: this.config.steps[0].fn,
      mark,
      size: layout.size,
      first: firstNode(layout, this.arcAt(layout, member)),
      parts,
      post: (to, from, message) => {
        const { packet, transfer } =
          message === 'returned' ? {} : encodeOrThrow(revived.codec, message);
        const peer = this.memberOf(layout, arcOf(layout, to));
        sendPeer(peer, { type: 'value', id, to, from, packet }, transfer);
      },
      done: (results) => {
        if (layout.master === member) return this.gather(id, member, results);
        try {
          const { packet, transfer } = encodeOrThrow(revived.codec, results, 'give');
          sendPeer(layout.master, { type: 'done', id, packet }, transfer);
          this.arcs.delete(id);
        } catch (error) {
          this.report(id, layout, new Fault('NOT_SERIALIZABLE', error));
        }
      },
      failed: (fault) => this.report(id, layout, fault),
    };
    const arc = new Arc(spec, this.context);
    this.arcs.set(id, { arc, layout });
    return arc;
  }

  private countReady(id: string): void {
    const ring = this.pendingRings.get(id);
    if (!ring || --ring.unready > 0) return;
    this.tellOthers(ring.layout, { type: 'go', id });
    this.start(this.arcs.get(id)!.arc);
  }

  private start(arc: Arc): void {
    const finished = arc.start();
    this.running.add(finished);
    void finished.then(() => this.running.delete(finished));
  }

  private gather(id: string, member: number, results: unknown[]): void {
    const ring = this.pendingRings.get(id);
    if (!ring) return;
    ring.results[this.arcAt(ring.layout, member)] = results;
    if (--ring.missing === 0) ring.resolve(ring.results.flat());
  }

  private report(id: string, layout: RingLayout | undefined, fault: Fault): void {
    const { member, sendPeer, revived } = this.context;
    if (!layout || layout.master === member) return this.pendingRings.get(id)?.reject(fault);
    sendPeer(layout.master, { type: 'failed', id, fault: fault.encode(revived.codec) });
  }

  private drop(id: string): void {
    this.arcs.get(id)?.arc.stop();
    this.arcs.delete(id);
  }

  private tellOthers(layout: RingLayout, message: ArcMessage): void {
    for (let arc = 1; arc < layout.arcs; arc++) {
      this.context.sendPeer(this.memberOf(layout, arc), message);
    }
  }

  private memberOf({ master }: RingLayout, arc: number): number {
    return (master + arc) % this.context.members;
  }

  private arcAt({ master }: RingLayout, member: number): number {
    const { members } = this.context;
    return (member - master + members) % members;
  }
}

export default function createActor(
  config: LanesConfig,
  context: ActorContext<FromLanes, ArcMessage>,
): Actor<ToLanes, ArcMessage> {
  return new RingMember(config, context);
}
