import type { Surroundings } from '../../runtime/executor.js';
import { Fault } from '../../topology/batches/fault.js';
import { Freight } from '../peers/freight.js';
import type { Pools, Span, Tree } from './pools.js';
import type { BetweenSolvers, Repayment } from './protocol.js';

interface Loan {
  readonly thief: number;
  /** The lender keeps the subproblems, to solve them itself if the thief dies. */
  readonly span: Span;
  /** Sending them detached their buffers. */
  readonly consumed: boolean;
}

/** The subproblems that one solver has lent to its peers, and those that it has borrowed. */
export class Loans {
  private readonly lent = new Map<number, Loan>();
  /** By lender, then by the lender's number for the loan. */
  private readonly borrowed = new Map<number, Map<number, Tree>>();
  private lastId = 0;
  private readonly freight: Freight;

  constructor(
    stage: string,
    private readonly pools: Pools,
    private readonly surroundings: Surroundings<unknown, BetweenSolvers>,
    /** Told when a loan that its thief never read is back in the pools. */
    private readonly onWithdrawn: () => void,
  ) {
    this.freight = new Freight(stage, surroundings.revived.codec);
  }

  /** Lends the largest subproblems that can be spared, and says whether there were any. */
  lend(thief: number): boolean {
    const { work, unopened, ready, pending } = this.pools;
    // The oldest subproblems are the largest, so steals stay rare.
    const pool = unopened.length > 0 ? unopened : work;
    const span = pool[0];
    if (!span || span.kept || span.node.tree.dead) return false;
    const hasOtherWork = work.length + unopened.length + ready.length > 1 || pending !== undefined;
    const count = (span.to - span.from + (hasOtherWork ? 1 : 0)) >> 1;
    if (count === 0) return false;

    const { node, to } = span;
    const from = to - count;
    const encoded = this.freight.pack('subproblem', node.problems.slice(from, to), 'copy');
    if (!encoded) {
      span.kept = true;
      return false;
    }
    span.to = from;
    if (span.from === from) pool.shift();
    const loan = ++this.lastId;
    const { task, position } = node.tree;
    const lineage = { task, position, depth: node.depth, path: (node.path + from) | 0 };
    const { packet, transfer, consumes } = encoded;
    this.lent.set(loan, { thief, span: { node, from, to, kept: true }, consumed: consumes });
    const withdraw = consumes ? undefined : (): void => this.withdraw(loan);
    this.surroundings.sendPeer(thief, { type: 'loan', loan, packet, lineage }, transfer, withdraw);
    return true;
  }

  borrow(lender: number, { loan, packet, lineage }: BetweenSolvers & { type: 'loan' }): void {
    const { codec } = this.surroundings.revived;
    const loans = this.borrowed.get(lender) ?? new Map<number, Tree>();
    const repay = (repayment: Repayment, transfer?: ArrayBuffer[]): void => {
      loans.delete(loan);
      this.surroundings.sendPeer(lender, { ...repayment, loan }, transfer);
    };
    const tree: Tree = {
      task: lineage.task,
      position: lineage.position,
      dead: false,
      steals: 1,
      solved: (solutions) => {
        const encoded = this.freight.pack('solution', solutions, 'give');
        if (!encoded) return repay({ type: 'declined' });
        repay({ type: 'solved', packet: encoded.packet, steals: tree.steals }, encoded.transfer);
      },
      failed: ({ code, cause }) => {
        this.abandon(tree);
        repay({ type: 'failed', code, thrown: codec.encodeThrown(cause) });
      },
    };
    this.borrowed.set(lender, loans.set(loan, tree));
    const problems = this.freight.unpack('subproblem', packet);
    if (!problems) return repay({ type: 'declined' });
    // A peer is waiting for these, so they go ahead of the stream's own problems.
    this.pools.unopened.unshift(this.pools.plant(tree, problems, lineage));
  }

  settle(repayment: Repayment & { loan: number }): void {
    const { codec } = this.surroundings.revived;
    const loan = this.lent.get(repayment.loan);
    if (!loan) return;
    this.lent.delete(repayment.loan);
    const { node, from } = loan.span;
    if (repayment.type === 'declined') return this.reclaim(loan);
    if (repayment.type === 'failed') {
      return node.tree.failed(new Fault(repayment.code, codec.decodeThrown(repayment.thrown)));
    }
    const solutions = this.freight.unpack('solution', repayment.packet);
    if (!solutions) return this.reclaim(loan);
    node.tree.steals += repayment.steals;
    solutions.forEach((solution, i) => this.pools.deliver(node, from + i, solution));
  }

  /** The lender no longer wants this loan's solutions. */
  cancel(lender: number, loan: number): void {
    const tree = this.borrowed.get(lender)?.get(loan);
    this.borrowed.get(lender)?.delete(loan);
    if (tree) this.abandon(tree);
  }

  /** Ends all work on the tree, here and wherever parts of it have gone. */
  abandon(tree: Tree): void {
    tree.dead = true;
    for (const [loan, { thief, span }] of this.lent) {
      if (span.node.tree !== tree) continue;
      this.lent.delete(loan);
      this.surroundings.sendPeer(thief, { type: 'cancel', loan });
    }
  }

  /** Drops what was borrowed from a peer that is gone, and takes back what was lent to it. */
  writeOff(member: number): void {
    for (const loan of this.borrowed.get(member)?.keys() ?? []) this.cancel(member, loan);
    for (const [id, loan] of this.lent) {
      if (loan.thief !== member) continue;
      this.lent.delete(id);
      this.reclaim(loan);
    }
  }

  private withdraw(id: number): void {
    const loan = this.lent.get(id);
    if (!loan) return;
    this.lent.delete(id);
    this.pools.work.unshift({ ...loan.span, kept: false });
    this.onWithdrawn();
  }

  // Reclaimed work is never lent again: if it kills threads, the deaths then climb to the problem's
  // master, where they are counted.
  private reclaim({ span, consumed }: Loan): void {
    if (!consumed) return void this.pools.work.push(span);
    const message =
      'A subproblem that was sent with move() did not come back from another solver. Leave out move() to have it solved again.';
    span.node.tree.failed(Fault.of('ITEM_LOST', message));
  }
}
