import { setImmediate } from 'node:timers';
import { TURN_MS } from '../../runtime/batch-size.js';
import type { Actor, Mark, Surroundings } from '../../runtime/executor.js';
import { Pace } from '../../runtime/pace.js';
import type { Codec } from '../../serialize/contract.js';
import { Fault } from '../../topology/batches/fault.js';
import { Lanes } from '../../topology/batches/lanes.js';
import type { FromLanes, ToLanes } from '../../topology/batches/protocol.js';
import { copying } from '../peers/copying.js';
import { Freight } from '../peers/freight.js';
import { Lifelines, PATIENCE_MS, SMALL_MS } from '../peers/lifelines.js';
import { Exchange } from './exchange.js';
import { Master, type MasterStation } from './master.js';
import type { BetweenSolvers, Notice, SearchConfig, SearchId, Ticket } from './protocol.js';
import { Rules } from './rules.js';
import { Search } from './search.js';

/** Above 0 if `a` is the later search. Batch numbers wrap round at 2^31. */
function compare(a: SearchId, b: SearchId): number {
  return (a.task - b.task) << 1 || a.serial - b.serial;
}

/**
 * One solver of a BranchAndBound. Peers are numbered within its team, and the stream's problems
 * reach the first of them as the items of ordinary batches.
 */
class Solver implements Actor<ToLanes, BetweenSolvers>, MasterStation {
  readonly rules: Rules;
  readonly codec: Codec;
  readonly freight: Freight;
  readonly neighbours: readonly number[];
  readonly alone: boolean;
  private readonly team: number;
  private readonly lanes: Lanes;
  private readonly lifelines: Lifelines;
  private readonly exchange: Exchange;
  private readonly pace = new Pace();
  private master: Master | undefined;
  private mark: Mark = { task: 0, position: 0, step: 0 };
  /** The latest search that it has heard of. */
  private search: Search | undefined;
  /** The calls of searches that it has left, which may still be going on. */
  private leftovers: Promise<unknown> | undefined;
  private serial = 0;
  private scheduled = false;
  private lastProblemMs = Infinity;

  constructor(
    private readonly config: SearchConfig,
    private readonly surroundings: Surroundings<FromLanes, BetweenSolvers>,
  ) {
    const { revived, marker, member, members } = surroundings;
    const { teams } = config;
    this.team = member % teams;
    const size = Math.ceil((members - this.team) / teams);
    this.alone = size === 1;
    this.rules = new Rules(config, revived, marker);
    this.codec = revived.codec;
    this.freight = new Freight(config.stage, revived.codec);
    this.lanes = new Lanes(config, surroundings, [(ticket) => this.solve(ticket as Ticket)]);
    this.lifelines = new Lifelines(Math.floor(member / teams), size, this.send.bind(this));
    this.neighbours = this.lifelines.thieves;
    this.exchange = new Exchange(this.lifelines);
  }

  receive(message: ToLanes): void {
    this.lanes.receive(message);
  }

  receivePeer(member: number, message: BetweenSolvers): void {
    const peer = Math.floor(member / this.config.teams);
    this.schedule();
    if (!('search' in message)) return this.lifelines.receive(peer, message);
    if (message.type === 'gift') {
      if (message.asked) this.lifelines.fedBy(peer);
      this.exchange.received();
    }
    const order = this.search ? compare(message.search, this.search.id) : 1;
    if (order < 0) return;
    const search = order > 0 ? this.enter(new Search(message.search, this)) : this.search!;
    try {
      if (message.type === 'standing') this.exchange.mix(search, peer, message);
      else search.receive(peer, message);
    } catch (thrown) {
      this.fail(search, thrown);
    }
  }

  /** The gift may have used up this solver's request. */
  missedPeer(member: number, message: BetweenSolvers): void {
    if (message.type !== 'gift' || !message.asked) return;
    this.lifelines.fedBy(Math.floor(member / this.config.teams));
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
    this.search?.writeOff(peer);
    this.lifelines.reset(peer, !this.search?.explorer.pool.size);
    this.schedule();
  }

  async close(): Promise<void> {
    // The lane waits for a problem that will never be solved now, so only the user's calls count.
    void this.lanes.close();
    this.master?.close();
    this.search?.explorer.halt();
    await Promise.allSettled([this.master?.opening, this.search?.explorer.pending, this.leftovers]);
  }

  send(
    peer: number,
    message: BetweenSolvers,
    transfer?: readonly ArrayBuffer[],
    onWithdrawn?: () => void,
  ): void {
    this.surroundings.sendPeer(
      peer * this.config.teams + this.team,
      message,
      transfer,
      onWithdrawn,
    );
  }

  notify(body: Notice, transfer?: readonly ArrayBuffer[]): void {
    this.surroundings.send({ type: 'notice', body }, transfer);
  }

  nextId(): SearchId {
    const { task, position } = this.mark;
    return { task, position, serial: ++this.serial };
  }

  begin(search: Search): void {
    this.enter(search);
    this.exchange.feedAt = this.lastProblemMs < SMALL_MS ? performance.now() + PATIENCE_MS : 0;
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

  private async solve(ticket: Ticket): Promise<unknown> {
    const start = performance.now();
    this.mark = this.surroundings.marker.mark;
    const master = (this.master = new Master(ticket, this));
    try {
      return [ticket.id, await master.solve()];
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
    if (last?.explorer.pending) {
      this.leftovers = Promise.all([this.leftovers, last.explorer.pending]).then(() => {});
    }
    return (this.search = search);
  }

  /** Works for one turn of the thread. */
  private work(): void {
    const { search } = this;
    if (!search || this.lanes.closed) return;
    const { explorer } = search;
    try {
      const now = this.explore(search);
      explorer.tidy();
      if (explorer.pool.size > 0 || explorer.pending) {
        if (now >= this.exchange.feedAt) this.exchange.feed(search);
        this.exchange.report(search, now);
      }
      search.finishIfDone();
      if (!search.finished) this.master?.announce();
    } catch (thrown) {
      this.fail(search, thrown);
    }
    this.surroundings.marker.leave();
    if (explorer.canStep) this.schedule();
    else if (!explorer.pending && search === this.search) this.lifelines.ask();
  }

  /** The hot loop. It gives the time at which it stopped. */
  private explore(search: Search): number {
    const { pace, exchange, surroundings, alone } = this;
    const { explorer } = search;
    let now = pace.restart();
    for (const turnEnd = now + TURN_MS; now <= turnEnd; now = pace.tick()) {
      if (!alone) surroundings.pollPeers();
      if (!explorer.canStep) break;
      if (!alone && now >= exchange.feedAt) exchange.feed(search);
      explorer.step();
    }
    return now;
  }

  /** Outside a step, only `betterThan` and a solution that cannot be sent may throw. */
  private fail(search: Search, thrown: unknown): void {
    search.failed(thrown instanceof Fault ? thrown : new Fault('STAGE_FAILED', thrown));
  }
}

export default function program(
  config: SearchConfig,
  surroundings: Surroundings<FromLanes, BetweenSolvers>,
): Actor<ToLanes, BetweenSolvers> {
  return new Solver(config, copying(surroundings));
}
