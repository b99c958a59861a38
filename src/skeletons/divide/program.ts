import { setImmediate } from 'node:timers';
import { TURN_MS } from '../../runtime/batch-size.js';
import type { Actor, Surroundings } from '../../runtime/executor.js';
import { Pace } from '../../runtime/pace.js';
import type { Fault } from '../../topology/batches/fault.js';
import { Lanes } from '../../topology/batches/lanes.js';
import type { FromLanes, ToLanes } from '../../topology/batches/protocol.js';
import { copying } from '../peers/copying.js';
import { Lifelines, PATIENCE_MS, SMALL_MS } from '../peers/lifelines.js';
import { Loans } from './loans.js';
import { Pools, type Tree } from './pools.js';
import type { BetweenSolvers, SolverConfig } from './protocol.js';

/** One solver of a StreamDC. The stream's problems reach it as the items of ordinary batches. */
class Solver implements Actor<ToLanes, BetweenSolvers> {
  private readonly lanes: Lanes;
  private readonly pools: Pools;
  private readonly loans: Loans;
  private readonly lifelines: Lifelines;
  private readonly pace = new Pace();
  private working = false;
  private scheduled = false;
  private idle = true;
  private patienceMs = 0;
  private lastProblemMs = Infinity;
  private problemsDone = 0;
  private busySince = 0;
  private lentAt = 0;

  constructor(
    config: SolverConfig,
    private readonly surroundings: Surroundings<FromLanes, BetweenSolvers>,
  ) {
    const { revived, marker, member, members, sendPeer } = surroundings;
    this.lanes = new Lanes(config, surroundings, [(problem) => this.solve(problem)]);
    this.pools = new Pools(config, revived, marker, () => this.schedule());
    this.loans = new Loans(config.stage, this.pools, surroundings, () => this.schedule());
    this.lifelines = new Lifelines(member, members, sendPeer);
  }

  receive(message: ToLanes): void {
    this.lanes.receive(message);
  }

  receivePeer(member: number, message: BetweenSolvers): void {
    switch (message.type) {
      case 'hungry':
      case 'sated':
        this.lifelines.receive(member, message);
        break;
      case 'loan':
        this.lifelines.fedBy(member);
        this.loans.borrow(member, message);
        if (this.idle && this.pools.isEmpty) this.lifelines.ask();
        break;
      case 'cancel':
        this.loans.cancel(member, message.loan);
        break;
      default:
        this.loans.settle(message);
    }
    this.schedule();
  }

  /** The loan used up this solver's request. */
  missedPeer(member: number): void {
    this.lifelines.fedBy(member);
    if (this.idle && this.pools.isEmpty) this.lifelines.ask();
  }

  withdrawn(): void {
    this.lanes.withdrawn();
  }

  peerReset(member: number): void {
    this.loans.writeOff(member);
    this.lifelines.reset(member, this.idle);
    this.schedule();
  }

  async close(): Promise<void> {
    // The lanes wait for problems that will never be solved now, so only the user's call counts.
    void this.lanes.close();
    await this.pools.pending;
  }

  /** Gives the solution itself if one turn is enough, so that small problems cost no promise. */
  private solve(problem: unknown): unknown {
    const { task, position } = this.surroundings.marker.mark;
    const start = performance.now();
    let outcome: { solution: unknown } | Fault | undefined;
    let onOutcome: (() => void) | undefined;
    const finish = (result: typeof outcome): void => {
      outcome = result;
      this.lanes.steals += tree.steals;
      this.lastProblemMs = performance.now() - start;
      this.problemsDone++;
      onOutcome?.();
    };
    const tree: Tree = {
      task,
      position,
      dead: false,
      steals: 0,
      solved: ([solution]) => finish({ solution }),
      failed: (fault) => {
        this.loans.abandon(tree);
        finish(fault);
      },
    };
    const answer = (): unknown => {
      if ('solution' in outcome!) return outcome.solution;
      throw outcome;
    };
    this.patienceMs = this.lastProblemMs < SMALL_MS ? PATIENCE_MS : 0;
    this.pools.unopened.push(
      this.pools.plant(tree, [problem], { task, position, depth: 0, path: 0 }),
    );
    if (this.idle) this.work();
    return outcome ? answer() : new Promise<void>((resolve) => (onOutcome = resolve)).then(answer);
  }

  private schedule(): void {
    if (this.scheduled || this.working || (this.idle && this.pools.isEmpty)) return;
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      this.work();
    });
  }

  /** Works for one turn of the thread. */
  private work(): void {
    const { pools, pace, surroundings } = this;
    if (this.lanes.closed) return;
    let now = pace.restart();
    const turnEnd = now + TURN_MS;
    const { problemsDone } = this;
    if (this.idle) this.busySince = now;
    this.idle = false;
    this.working = true;
    for (; !pools.isEmpty; now = pace.tick()) {
      surroundings.pollPeers();
      if (now >= Math.max(this.busySince, this.lentAt) + this.patienceMs) this.share(now);
      if (now > turnEnd || pools.pending || pools.isEmpty) break;
      pools.step();
      // A finished problem is reported at once, not after the next long call.
      if (this.problemsDone !== problemsDone) break;
    }
    this.working = false;
    surroundings.marker.leave();
    if (pools.pending) return this.share(now);
    if (pools.isEmpty) this.rest();
    else this.schedule();
  }

  private share(now: number): void {
    const { lifelines } = this;
    lifelines.withdraw();
    for (let thief; (thief = lifelines.thief) !== undefined && this.loans.lend(thief);) {
      lifelines.fed(thief);
      this.lentAt = now;
    }
  }

  private rest(): void {
    const now = performance.now();
    // What it kept was over in a moment, so it would have done better to keep everything.
    if (now - this.lentAt < SMALL_MS) this.patienceMs = PATIENCE_MS;
    else if (now - this.busySince > TURN_MS) this.patienceMs = 0;
    this.idle = true;
    this.lifelines.ask();
  }
}

export default function program(
  config: SolverConfig,
  surroundings: Surroundings<FromLanes, BetweenSolvers>,
): Actor<ToLanes, BetweenSolvers> {
  return new Solver(config, copying(surroundings));
}
