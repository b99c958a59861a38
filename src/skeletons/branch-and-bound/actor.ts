// What a thread runs for a BranchAndBound. README.md, beside this file, has the protocol.
import { setImmediate } from 'node:timers';
import { CoarseClock } from '../../runtime/coarse-clock.js';
import type { Actor, ActorContext, Mark } from '../../runtime/executor.js';
import { ACTOR_SLICE_MS } from '../../runtime/time-slice.js';
import type { Codec } from '../../serialize/contract.js';
import { Fault } from '../../topology/batches/fault.js';
import { Lanes } from '../../topology/batches/lanes-actor.js';
import type { FromLanes, ToLanes } from '../../topology/batches/protocol.js';
import { withCopiedBuffers } from '../peers/copy-buffers.js';
import { Lifelines, SHARING_DELAY_MS, SMALL_WORK_MS } from '../peers/lifelines.js';
import { PeerCodec } from '../peers/peer-codec.js';
import { LoadBalancer } from './load-balancer.js';
import { Master, type MasterContext } from './master.js';
import type {
  MasterNotice,
  PeerMessage,
  ProblemCheckpoint,
  SearchConfig,
  SearchId,
} from './protocol.js';
import { Search } from './search.js';
import { SearchFunctions } from './search-functions.js';

/** Above 0 if `a` is the later search. Batch numbers wrap round at 2^31. */
function compare(a: SearchId, b: SearchId): number {
  return (a.task - b.task) << 1 || a.serial - b.serial;
}

/**
 * One solver of a BranchAndBound. Peers are numbered within its team, and the stream's problems
 * reach the first of them as the items of ordinary batches.
 */
class Solver implements Actor<ToLanes, PeerMessage>, MasterContext {
  readonly functions: SearchFunctions;
  readonly codec: Codec;
  readonly peerCodec: PeerCodec;
  readonly neighbours: readonly number[];
  readonly alone: boolean;
  readonly send: MasterContext['send'];
  private readonly team: number;
  private readonly lanes: Lanes;
  private readonly lifelines: Lifelines;
  private readonly balancer: LoadBalancer;
  private readonly clock = new CoarseClock();
  private master: Master | undefined;
  private mark: Mark = { task: 0, position: 0, step: 0 };
  /** The latest search that it has heard of. */
  private search: Search | undefined;
  /** The calls of searches that it has left, which may still be going on. */
  private abandonedCalls: Promise<unknown> | undefined;
  private serial = 0;
  private scheduled = false;
  private lastProblemMs = Infinity;

  constructor(
    private readonly config: SearchConfig,
    private readonly context: ActorContext<FromLanes, PeerMessage>,
  ) {
    const { revived, marker, member, members } = context;
    const { teams } = config;
    this.team = member % teams;
    const size = Math.ceil((members - this.team) / teams);
    this.alone = size === 1;
    this.send = (peer, ...rest) => context.sendPeer(peer * teams + this.team, ...rest);
    this.functions = new SearchFunctions(config, revived, marker);
    this.codec = revived.codec;
    this.peerCodec = new PeerCodec(config.stage, revived.codec);
    this.lanes = new Lanes(config, context, [
      (checkpoint) => this.solve(checkpoint as ProblemCheckpoint),
    ]);
    this.lifelines = new Lifelines(Math.floor(member / teams), size, this.send);
    this.neighbours = this.lifelines.thieves;
    this.balancer = new LoadBalancer(this.lifelines);
  }

  receive(message: ToLanes): void {
    this.lanes.receive(message);
    const { task, position } = this.mark;
    if (message.type === 'cancel' && message.id === task && message.position === position)
      this.master?.cancel();
  }

  receivePeer(member: number, message: PeerMessage): void {
    const peer = Math.floor(member / this.config.teams);
    this.schedule();
    if (!('search' in message)) return this.lifelines.receive(peer, message);
    if (message.type === 'work') {
      if (message.asked) this.lifelines.servedBy(peer);
      this.balancer.received();
    }
    const order = this.search ? compare(message.search, this.search.id) : 1;
    if (order < 0) return;
    const search = order > 0 ? this.enter(new Search(message.search, this)) : this.search!;
    try {
      if (message.type === 'load') this.balancer.rebalance(search, peer, message);
      else search.receive(peer, message);
    } catch (thrown) {
      this.fail(search, thrown);
    }
  }

  /** The sender took back a transfer that this solver never read. It may have used up the request. */
  missedPeer(member: number, message: PeerMessage): void {
    if (message.type !== 'work' || !message.asked) return;
    this.lifelines.servedBy(Math.floor(member / this.config.teams));
    const explorer = this.search?.explorer;
    if (!explorer?.canStep && !explorer?.pending) this.lifelines.ask();
  }

  withdrawn(): void {
    this.lanes.withdrawn();
  }

  peerReset(member: number): void {
    const { teams } = this.config;
    if (member % teams !== this.team) return;
    const peer = Math.floor(member / teams);
    this.search?.peerLost(peer);
    this.lifelines.reset(peer, !this.search?.explorer.pool.size);
    this.schedule();
  }

  async close(): Promise<void> {
    // The lane waits for a problem that will never be solved now, so only the user's calls count.
    void this.lanes.close();
    this.master?.close();
    this.search?.explorer.halt();
    const { master, search, abandonedCalls } = this;
    await Promise.allSettled([master?.opening, search?.explorer.pending, abandonedCalls]);
  }

  notify(body: MasterNotice, transfer?: readonly ArrayBuffer[]): void {
    this.context.send({ type: 'notice', body }, transfer);
  }

  nextId(): SearchId {
    const { task, position } = this.mark;
    return { task, position, serial: ++this.serial };
  }

  begin(search: Search): void {
    this.enter(search);
    this.balancer.serveAt =
      this.lastProblemMs < SMALL_WORK_MS ? performance.now() + SHARING_DELAY_MS : 0;
    this.work();
  }

  schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      this.work();
    });
  }

  private async solve(checkpoint: ProblemCheckpoint): Promise<unknown> {
    const start = performance.now();
    this.mark = this.context.marker.mark;
    const master = (this.master = new Master(checkpoint, this));
    try {
      return [checkpoint.id, await master.solve()];
    } finally {
      this.master = undefined;
      this.lanes.pruned += master.pruned;
      this.lanes.steals += master.steals;
      this.lastProblemMs = performance.now() - start;
    }
  }

  /** A team has one search at a time, so a later one means that nobody waits for the last. */
  private enter(search: Search): Search {
    const last = this.search;
    last?.halt();
    const pending = last?.explorer.pending;
    if (pending) this.abandonedCalls = Promise.all([this.abandonedCalls, pending]).then(() => {});
    return (this.search = search);
  }

  /** Works for one time slice. */
  private work(): void {
    const { search } = this;
    if (!search || this.lanes.closed) return;
    const { explorer } = search;
    try {
      const now = this.explore(search);
      explorer.freeMemory();
      if (explorer.pool.size > 0 || explorer.pending) {
        if (now >= this.balancer.serveAt) this.balancer.serveRequests(search);
        this.balancer.report(search, now);
      }
      search.finishIfDone();
      if (!search.finished) this.master?.announce();
    } catch (thrown) {
      this.fail(search, thrown);
    }
    this.context.marker.leave();
    if (explorer.canStep) this.schedule();
    else if (!explorer.pending && search === this.search) this.lifelines.ask();
  }

  /** The hot loop. It gives the time at which it stopped. */
  private explore(search: Search): number {
    const { clock, balancer, context, alone } = this;
    const { explorer } = search;
    let now = clock.restart();
    for (const sliceEnd = now + ACTOR_SLICE_MS; now <= sliceEnd; now = clock.tick()) {
      if (!alone) context.pollPeers();
      if (!explorer.canStep) break;
      if (!alone && now >= balancer.serveAt) balancer.serveRequests(search);
      explorer.step();
    }
    return now;
  }

  /** Outside a step, only `betterThan` and a solution that cannot be sent may throw. */
  private fail(search: Search, thrown: unknown): void {
    search.failed(thrown instanceof Fault ? thrown : new Fault('STAGE_FAILED', thrown));
  }
}

export default function createActor(
  config: SearchConfig,
  context: ActorContext<FromLanes, PeerMessage>,
): Actor<ToLanes, PeerMessage> {
  return new Solver(config, withCopiedBuffers(context));
}
