import { ACTOR_SLICE_MS } from '../../runtime/time-slice.js';
import type { Lifelines } from '../peers/lifelines.js';
import type { LoadReport } from './protocol.js';
import type { Search } from './search.js';

/** The most nodes in a transfer that is not urgent. */
const TRANSFER_NODES = 64;
/** After a transfer that took t, a solver makes none for this many times t: to idle peers, and to busy ones. */
const SERVING_PAUSE = 4;
const REBALANCING_PAUSE = 50;
/** Rebalancing is urgent once the nodes that beat or outnumber a peer's are this share of those branched here. */
const URGENT_BACKLOG = 0.1;
const URGENT_PAUSE = 1;
/** An urgent transfer is sized to take this long to make. */
const URGENT_TRANSFER_MS = ACTOR_SLICE_MS / 2;
const MAX_URGENT_NODES = 8192;
/** The gap between a solver's reports doubles, up to this, while they bring it nothing. */
const MAX_REPORT_GAP_MS = 4 * ACTOR_SLICE_MS;

/** Decides when one solver gives nodes away: to peers that have none, and to those that have worse. */
export class LoadBalancer {
  /** No request is served before this time. */
  serveAt = 0;
  private rebalancedAt = 0;
  private rebalanceMs = 0;
  private urgentNodes = TRANSFER_NODES;
  private reportAt = 0;
  private reportGapMs = 0;
  private reports = 0;

  constructor(private readonly lifelines: Lifelines) {}

  /** Meets standing requests, as far as the pool allows. */
  serveRequests(search: Search): void {
    const { lifelines } = this;
    const { pool, pending } = search.explorer;
    lifelines.withdraw();
    if (lifelines.thief === undefined || search.alone || pool.size < (pending ? 1 : 2)) return;
    const start = performance.now();
    for (let thief; (thief = lifelines.thief) !== undefined;) {
      if (search.give(thief, TRANSFER_NODES, Infinity, true) === 0) break;
      lifelines.served(thief);
    }
    const end = performance.now();
    this.serveAt = end + Math.min(ACTOR_SLICE_MS, SERVING_PAUSE * (end - start));
  }

  /** Tells one peer, a different one each time, how many nodes this solver has, and how good. */
  report(search: Search, now: number): void {
    const { frontier, size, room } = search.explorer.pool;
    const key = frontier.topKey;
    if (!search.shared || now < this.reportAt || room <= 0) return;
    const { victims } = this.lifelines;
    search.send(victims[this.reports++ % victims.length], { type: 'load', key, size, room });
    this.reportAt = now + this.reportGapMs;
    this.reportGapMs = Math.min(MAX_REPORT_GAP_MS, 2 * this.reportGapMs + 1);
  }

  /** Answers a report with half of the nodes that are better than all of the peer's, or in excess of them. */
  rebalance(search: Search, peer: number, { key, size, room }: LoadReport): void {
    const { pool, steps, cutoff } = search.explorer;
    const start = performance.now();
    // A peer that is far ahead branches nodes that may never be needed. Subtrees grow fast, so the
    // sooner that is corrected, the fewer nodes have to move.
    const better = pool.frontier.countBelow(Math.min(key, cutoff));
    const excess = pool.size - size;
    const isUneven = excess > Math.max(TRANSFER_NODES, better, URGENT_BACKLOG * steps);
    const urgent = isUneven || better > URGENT_BACKLOG * steps;
    if (start < this.rebalancedAt + this.rebalanceMs * (urgent ? URGENT_PAUSE : REBALANCING_PAUSE))
      return;
    const most = Math.min(room, this.urgentNodes, urgent ? Infinity : TRANSFER_NODES);
    const count = isUneven
      ? search.give(peer, Math.min(most, excess >> 1), Infinity, false)
      : search.give(peer, most, key, false);
    if (count === 0) return;
    this.rebalancedAt = performance.now();
    this.rebalanceMs = this.rebalancedAt - start;
    const fit = Math.ceil((count * URGENT_TRANSFER_MS) / this.rebalanceMs);
    this.urgentNodes = Math.min(fit, 4 * this.urgentNodes, MAX_URGENT_NODES);
  }

  /** A peer has given this solver nodes. */
  received(): void {
    this.reportAt = this.reportGapMs = 0;
  }
}
