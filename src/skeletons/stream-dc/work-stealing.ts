import type { ActorContext } from '../../runtime/executor.js';
import { Fault } from '../../topology/batches/fault.js';
import { PeerCodec } from '../peers/peer-codec.js';
import type { Pools, SubproblemRange, TaskTree } from './pools.js';
import type { PeerMessage, StealResult } from './protocol.js';

interface StolenTask {
  readonly thief: number;
  /** The victim keeps the subproblems, to solve them itself if the thief dies. */
  readonly range: SubproblemRange;
  /** Sending them detached their buffers. */
  readonly consumed: boolean;
}

/** The subproblems that peers have stolen from one solver, and those that it has stolen from them. */
export class WorkStealing {
  private readonly outgoing = new Map<number, StolenTask>();
  /** By victim, then by the victim's id for the steal. */
  private readonly incoming = new Map<number, Map<number, TaskTree>>();
  private lastId = 0;
  private readonly peerCodec: PeerCodec;

  constructor(
    stage: string,
    private readonly pools: Pools,
    private readonly context: ActorContext<unknown, PeerMessage>,
    /** Called when subproblems that their thief never read are back in the pools. */
    private readonly onWithdrawn: () => void,
  ) {
    this.peerCodec = new PeerCodec(stage, context.revived.codec);
  }

  /** Sends `thief` the largest subproblems that can be spared, and says whether there were any. */
  offer(thief: number): boolean {
    const { work, unopened, ready, pending } = this.pools;
    // The oldest subproblems are the largest, so steals stay rare.
    const pool = unopened.length > 0 ? unopened : work;
    const range = pool[0];
    if (!range || range.kept || range.node.tree.dead) return false;
    const hasOtherWork = work.length + unopened.length + ready.length > 1 || pending !== undefined;
    const count = (range.to - range.from + (hasOtherWork ? 1 : 0)) >> 1;
    if (count === 0) return false;

    const { node, to } = range;
    const from = to - count;
    const encoded = this.peerCodec.pack('subproblem', node.problems.slice(from, to), 'copy');
    if (!encoded) {
      range.kept = true;
      return false;
    }
    range.to = from;
    if (range.from === from) pool.shift();
    const id = ++this.lastId;
    const { task, position } = node.tree;
    const origin = { task, position, depth: node.depth, path: (node.path + from) | 0 };
    const { packet, transfer, consumes } = encoded;
    this.outgoing.set(id, { thief, range: { node, from, to, kept: true }, consumed: consumes });
    const withdraw = consumes ? undefined : (): void => this.withdraw(id);
    this.context.sendPeer(thief, { type: 'steal', id, packet, origin }, transfer, withdraw);
    return true;
  }

  accept(victim: number, { id, packet, origin }: PeerMessage & { type: 'steal' }): void {
    const trees = this.incoming.get(victim) ?? new Map<number, TaskTree>();
    const reply = (result: StealResult, transfer?: ArrayBuffer[]): void => {
      trees.delete(id);
      this.context.sendPeer(victim, { ...result, id }, transfer);
    };
    const tree: TaskTree = {
      task: origin.task,
      position: origin.position,
      dead: false,
      steals: 1,
      solved: (solutions) => {
        const encoded = this.peerCodec.pack('solution', solutions, 'give');
        if (!encoded) return reply({ type: 'declined' });
        reply({ type: 'solved', packet: encoded.packet, steals: tree.steals }, encoded.transfer);
      },
      failed: (fault) => {
        this.abandon(tree);
        reply({ type: 'failed', fault: fault.encode(this.context.revived.codec) });
      },
    };
    this.incoming.set(victim, trees.set(id, tree));
    const problems = this.peerCodec.unpack('subproblem', packet);
    if (!problems) return reply({ type: 'declined' });
    // A peer is waiting for these, so they go ahead of the stream's own problems.
    this.pools.unopened.unshift(this.pools.rootRange(tree, problems, origin));
  }

  settle(result: StealResult & { id: number }): void {
    const stolen = this.take(result.id);
    if (!stolen) return;
    const { node, from } = stolen.range;
    const { codec } = this.context.revived;
    if (result.type === 'failed') return node.tree.failed(Fault.decode(result.fault, codec));
    if (result.type === 'declined') return this.reclaim(stolen);
    const solutions = this.peerCodec.unpack('solution', result.packet);
    if (!solutions) return this.reclaim(stolen);
    node.tree.steals += result.steals;
    solutions.forEach((solution, i) => this.pools.deliver(node, from + i, solution));
  }

  /** The victim no longer wants the solutions of this steal. */
  cancel(victim: number, id: number): void {
    const tree = this.incoming.get(victim)?.get(id);
    this.incoming.get(victim)?.delete(id);
    if (tree) this.abandon(tree);
  }

  /** Ends all work on the tree, here and wherever parts of it have gone. */
  abandon(tree: TaskTree): void {
    tree.dead = true;
    for (const [id, { thief, range }] of this.outgoing) {
      if (range.node.tree !== tree) continue;
      this.outgoing.delete(id);
      this.context.sendPeer(thief, { type: 'cancel', id });
    }
  }

  /** Drops what was stolen from a peer that is gone, and takes back what that had stolen. */
  peerLost(member: number): void {
    for (const id of this.incoming.get(member)?.keys() ?? []) this.cancel(member, id);
    for (const [id, { thief }] of this.outgoing) if (thief === member) this.reclaim(this.take(id)!);
  }

  private take(id: number): StolenTask | undefined {
    const stolen = this.outgoing.get(id);
    this.outgoing.delete(id);
    return stolen;
  }

  private withdraw(id: number): void {
    const stolen = this.take(id);
    if (!stolen) return;
    this.pools.work.unshift({ ...stolen.range, kept: false });
    this.onWithdrawn();
  }

  // Reclaimed work is never shared again. If it kills threads, it so ends up killing the problem's
  // master, where deaths are counted.
  private reclaim({ range, consumed }: StolenTask): void {
    if (!consumed) return void this.pools.work.push(range);
    const message =
      'A subproblem that was sent with move() did not come back from another solver. Leave out move() to have it solved again.';
    range.node.tree.failed(Fault.of('ITEM_LOST', message));
  }
}
