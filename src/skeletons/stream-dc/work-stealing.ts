import type { ActorContext } from '../../runtime/executor.js';
import { Fault } from '../../topology/batches/fault.js';
import { PeerCodec } from '../peers/peer-codec.js';
import type { Pools, SubproblemRange, TaskTree } from './pools.js';
import type { PeerMessage, StealResult } from './protocol.js';

interface StolenTask {
  readonly thief: number;
  /** The lender keeps the subproblems, to solve them itself if the thief dies. */
  readonly range: SubproblemRange;
  /** Sending them detached their buffers. */
  readonly consumed: boolean;
}

/** The subproblems that one solver has lent to its peers, and those that it has borrowed. */
export class WorkStealing {
  private readonly outgoing = new Map<number, StolenTask>();
  /** By lender, then by the lender's number for the loan. */
  private readonly incoming = new Map<number, Map<number, TaskTree>>();
  private lastId = 0;
  private readonly peerCodec: PeerCodec;

  constructor(
    stage: string,
    private readonly pools: Pools,
    private readonly context: ActorContext<unknown, PeerMessage>,
    /** Told when a loan that its thief never read is back in the pools. */
    private readonly onWithdrawn: () => void,
  ) {
    this.peerCodec = new PeerCodec(stage, context.revived.codec);
  }

  /** Lends the largest subproblems that can be spared, and says whether there were any. */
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
    const loan = ++this.lastId;
    const { task, position } = node.tree;
    const lineage = { task, position, depth: node.depth, path: (node.path + from) | 0 };
    const { packet, transfer, consumes } = encoded;
    this.outgoing.set(loan, { thief, range: { node, from, to, kept: true }, consumed: consumes });
    const withdraw = consumes ? undefined : (): void => this.withdraw(loan);
    this.context.sendPeer(thief, { type: 'loan', loan, packet, lineage }, transfer, withdraw);
    return true;
  }

  accept(victim: number, { loan, packet, lineage }: PeerMessage & { type: 'loan' }): void {
    const { codec } = this.context.revived;
    const trees = this.incoming.get(victim) ?? new Map<number, TaskTree>();
    const reply = (result: StealResult, transfer?: ArrayBuffer[]): void => {
      trees.delete(loan);
      this.context.sendPeer(victim, { ...result, loan }, transfer);
    };
    const tree: TaskTree = {
      task: lineage.task,
      position: lineage.position,
      dead: false,
      steals: 1,
      solved: (solutions) => {
        const encoded = this.peerCodec.pack('solution', solutions, 'give');
        if (!encoded) return reply({ type: 'declined' });
        reply({ type: 'solved', packet: encoded.packet, steals: tree.steals }, encoded.transfer);
      },
      failed: ({ code, cause }) => {
        this.abandon(tree);
        reply({ type: 'failed', code, thrown: codec.encodeThrown(cause) });
      },
    };
    this.incoming.set(victim, trees.set(loan, tree));
    const problems = this.peerCodec.unpack('subproblem', packet);
    if (!problems) return reply({ type: 'declined' });
    // A peer is waiting for these, so they go ahead of the stream's own problems.
    this.pools.unopened.unshift(this.pools.rootRange(tree, problems, lineage));
  }

  settle(result: StealResult & { loan: number }): void {
    const { codec } = this.context.revived;
    const loan = this.outgoing.get(result.loan);
    if (!loan) return;
    this.outgoing.delete(result.loan);
    const { node, from } = loan.range;
    if (result.type === 'declined') return this.reclaim(loan);
    if (result.type === 'failed') {
      return node.tree.failed(new Fault(result.code, codec.decodeThrown(result.thrown)));
    }
    const solutions = this.peerCodec.unpack('solution', result.packet);
    if (!solutions) return this.reclaim(loan);
    node.tree.steals += result.steals;
    solutions.forEach((solution, i) => this.pools.deliver(node, from + i, solution));
  }

  /** The lender no longer wants this loan's solutions. */
  cancel(victim: number, loan: number): void {
    const tree = this.incoming.get(victim)?.get(loan);
    this.incoming.get(victim)?.delete(loan);
    if (tree) this.abandon(tree);
  }

  /** Ends all work on the tree, here and wherever parts of it have gone. */
  abandon(tree: TaskTree): void {
    tree.dead = true;
    for (const [loan, { thief, range }] of this.outgoing) {
      if (range.node.tree !== tree) continue;
      this.outgoing.delete(loan);
      this.context.sendPeer(thief, { type: 'cancel', loan });
    }
  }

  /** Drops what was borrowed from a peer that is gone, and takes back what was lent to it. */
  peerLost(member: number): void {
    for (const loan of this.incoming.get(member)?.keys() ?? []) this.cancel(member, loan);
    for (const [id, loan] of this.outgoing) {
      if (loan.thief !== member) continue;
      this.outgoing.delete(id);
      this.reclaim(loan);
    }
  }

  private withdraw(id: number): void {
    const loan = this.outgoing.get(id);
    if (!loan) return;
    this.outgoing.delete(id);
    this.pools.work.unshift({ ...loan.range, kept: false });
    this.onWithdrawn();
  }

  // Reclaimed work is never lent again: if it kills threads, the deaths then climb to the problem's
  // master, where they are counted.
  private reclaim({ range, consumed }: StolenTask): void {
    if (!consumed) return void this.pools.work.push(range);
    const message =
      'A subproblem that was sent with move() did not come back from another solver. Leave out move() to have it solved again.';
    range.node.tree.failed(Fault.of('ITEM_LOST', message));
  }
}
