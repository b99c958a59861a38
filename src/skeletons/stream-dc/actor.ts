// What a thread runs for a StreamDC. README.md, beside this file, has the protocol.
import { setImmediate } from 'node:timers';
import { CoarseClock } from '../../runtime/coarse-clock.js';
import type { Actor, ActorContext } from '../../runtime/executor.js';
import { ABORTED_CALL_MS } from '../../runtime/shutdown.js';
import { ACTOR_SLICE_MS } from '../../runtime/time-slice.js';
import { Fault } from '../../topology/batches/fault.js';
import { Lanes } from '../../topology/batches/lanes-actor.js';
import type { FromLanes, ToLanes } from '../../topology/batches/protocol.js';
import { withCopiedBuffers } from '../peers/copy-buffers.js';
import { Lifelines, SHARING_DELAY_MS, SMALL_WORK_MS } from '../peers/lifelines.js';
import { Pools, type TaskTree } from './pools.js';
import type { PeerMessage, SolverConfig } from './protocol.js';
import { WorkStealing } from './work-stealing.js';

/** One solver of a StreamDC. The stream's problems reach it as the items of ordinary batches. */
class Solver implements Actor<ToLanes, PeerMessage> {
  private readonly lanes: Lanes;
  private readonly pools: Pools;
  private readonly stealing: WorkStealing;
  private readonly lifelines: Lifelines;
  private readonly clock = new CoarseClock();
  /** The open problems that it is the master of. */
  private readonly trees = new Set<TaskTree>();
  private working = false;
  private scheduled = false;
  private idle = true;
  private sharingDelayMs = 0;
  private lastProblemMs = Infinity;
  private problemsDone = 0;
  private busySince = 0;
  private sharedAt = 0;

  constructor(
    config: SolverConfig,
    private readonly context: ActorContext<FromLanes, PeerMessage>,
  ) {
    const { revived, marker, member, members, sendPeer } = context;
    this.lanes = new Lanes(config, context, [(problem) => this.solve(problem)]);
    this.pools = new Pools(config, revived, marker, () => this.schedule());
    this.stealing = new WorkStealing(config.stage, this.pools, context, () => this.schedule());
    this.lifelines = new Lifelines(member, members, sendPeer);
  }

  receive(message: ToLanes): void {
    this.lanes.receive(message);
    if (message.type !== 'cancel') return;
    for (const tree of this.trees) {
      if (tree.task === message.id && tree.position === message.position)
        tree.failed(Fault.aborted());
    }
    this.pools.abandonDeadCall(ABORTED_CALL_MS);
  }

  receivePeer(member: number, message: PeerMessage): void {
    switch (message.type) {
      case 'request':
      case 'withdraw':
        this.lifelines.receive(member, message);
        break;
      case 'steal':
        this.lifelines.servedBy(member);
        this.stealing.accept(member, message);
        if (this.idle && this.pools.isEmpty) this.lifelines.ask();
        break;
      case 'cancel':
        this.stealing.cancel(member, message.id);
        break;
      default:
        this.stealing.settle(message);
    }
    if (this.lanes.config.callLanes) this.pools.abandonDeadCall(ABORTED_CALL_MS);
    this.schedule();
  }

  /** The victim took back work that this solver never read. Sending it had used up the request. */
  missedPeer(member: number): void {
    this.lifelines.servedBy(member);
    if (this.idle && this.pools.isEmpty) this.lifelines.ask();
  }

  withdrawn(): void {
    this.lanes.withdrawn();
  }

  peerReset(member: number): void {
    this.stealing.peerLost(member);
    this.lifelines.reset(member, this.idle);
    this.schedule();
  }

  async close(): Promise<void> {
    // The lanes wait for problems that will never be solved now, so only the user's call counts.
    void this.lanes.close();
    await this.pools.pending;
  }

  /** Gives the solution itself if one time slice is enough, so that small problems cost no promise. */
  private solve(problem: unknown): unknown {
    const { task, position } = this.context.marker.mark;
    const start = performance.now();
    let outcome: { solution: unknown } | Fault | undefined;
    let onOutcome: (() => void) | undefined;
    const finish = (result: typeof outcome): void => {
      outcome = result;
      this.trees.delete(tree);
      this.lanes.steals += tree.steals;
      this.lastProblemMs = performance.now() - start;
      this.problemsDone++;
      onOutcome?.();
    };
    const tree: TaskTree = {
      task,
      position,
      dead: false,
      steals: 0,
      solved: ([solution]) => finish({ solution }),
      failed: (fault) => {
        this.stealing.abandon(tree);
        finish(fault);
      },
    };
    const answer = (): unknown => {
      if ('solution' in outcome!) return outcome.solution;
      throw outcome;
    };
    this.trees.add(tree);
    this.sharingDelayMs = this.lastProblemMs < SMALL_WORK_MS ? SHARING_DELAY_MS : 0;
    this.pools.unopened.push(
      this.pools.rootRange(tree, [problem], { task, position, depth: 0, path: 0 }),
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

  /** Works for one time slice. */
  private work(): void {
    const { pools, clock, context } = this;
    if (this.lanes.closed) return;
    let now = clock.restart();
    const sliceEnd = now + ACTOR_SLICE_MS;
    const { problemsDone } = this;
    if (this.idle) this.busySince = now;
    this.idle = false;
    this.working = true;
    for (; !pools.isEmpty; now = clock.tick()) {
      context.pollPeers();
      const shareAt = Math.max(this.busySince, this.sharedAt) + this.sharingDelayMs;
      if (now >= shareAt && this.lifelines.hasRequests) this.share(now);
      if (now > sliceEnd || pools.pending || pools.isEmpty) break;
      pools.step();
      // A finished problem is reported at once, not after the next long call.
      if (this.problemsDone !== problemsDone) break;
    }
    this.working = false;
    context.marker.leave();
    if (pools.pending) return this.share(now);
    if (pools.isEmpty) this.becomeIdle();
    else this.schedule();
  }

  private share(now: number): void {
    const { lifelines } = this;
    lifelines.withdraw();
    for (let thief; (thief = lifelines.thief) !== undefined && this.stealing.offer(thief);) {
      lifelines.served(thief);
      this.sharedAt = now;
    }
  }

  private becomeIdle(): void {
    const now = performance.now();
    // Its own share took almost no time, so sharing was not worth the messages.
    if (now - this.sharedAt < SMALL_WORK_MS) this.sharingDelayMs = SHARING_DELAY_MS;
    else if (now - this.busySince > ACTOR_SLICE_MS) this.sharingDelayMs = 0;
    this.idle = true;
    this.lifelines.ask();
  }
}

export default function createActor(
  config: SolverConfig,
  context: ActorContext<FromLanes, PeerMessage>,
): Actor<ToLanes, PeerMessage> {
  return new Solver(config, withCopiedBuffers(context));
}
