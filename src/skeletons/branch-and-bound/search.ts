import type { ActorContext } from '../../runtime/executor.js';
import type { Codec } from '../../serialize/contract.js';
import { decodeUntilError, encodeOrThrow } from '../../serialize/values/encode-or-throw.js';
import { Fault } from '../../topology/batches/fault.js';
import type { PeerCodec } from '../peers/peer-codec.js';
import { Explorer, type ExplorerListener } from './explorer.js';
import type { NodeList } from './frontier.js';
import type {
  Incumbent,
  PeerMessage,
  SearchId,
  SearchMessage,
  SearchTotals,
  WorkTransfer,
} from './protocol.js';
import type { SearchFunctions } from './search-functions.js';

/** Whoever gave an idle solver its work, and waits for it to finish: a peer, or the master. */
export interface Parent {
  /** Its number, if it is a peer. */
  readonly peer?: number;
  /** May throw a Fault. */
  found(incumbent: Incumbent): void;
  finished(totals: SearchTotals): void;
  /** The search proves nothing: a function failed, or else nodes were lost. */
  aborted(fault: Fault | undefined): void;
}

/** What a search needs from the solver that it runs in. */
export interface SolverContext {
  readonly functions: SearchFunctions;
  readonly codec: Codec;
  readonly peerCodec: PeerCodec;
  /** The peers that are told of incumbents. */
  readonly neighbours: readonly number[];
  /** Peers are numbered within the team. */
  readonly send: ActorContext<never, PeerMessage>['sendPeer'];
  schedule(): void;
}

/** One solver's part in one attempt at a problem. README.md has the protocol and its invariants. */
export class Search implements ExplorerListener {
  readonly explorer: Explorer;
  /** It gives no nodes away. */
  alone = false;
  /** Other solvers have had a part in it. */
  shared = false;
  /** How many transfers each peer has yet to acknowledge. */
  private readonly unacknowledged = new Map<number, number>();
  private steals = 0;
  private halted = false;
  /** The key of the best solution that this solver has passed on. */
  private passed = Infinity;

  constructor(
    readonly id: SearchId,
    private readonly solver: SolverContext,
    private parent?: Parent,
  ) {
    this.explorer = new Explorer(id, solver.functions, this);
  }

  /** Nobody waits to hear from this solver. */
  get finished(): boolean {
    return this.parent === undefined;
  }

  receive(peer: number, message: SearchMessage): void {
    this.shared = true;
    switch (message.type) {
      case 'work':
        return this.accept(peer, message);
      case 'ack':
        return this.acknowledge(peer, message.totals);
      case 'best':
        return this.broadcastBest(message.key, peer);
      case 'solution': {
        const { items, error } = decodeUntilError(this.solver.codec, message.packet);
        return error ? this.failed(Fault.wrap(error)) : this.found(items[0], message.key);
      }
      case 'halt':
        return this.halt();
      case 'abort':
        return this.failed(message.fault && Fault.decode(message.fault, this.solver.codec));
    }
  }

  send(
    peer: number,
    message: SearchMessage,
    transfer?: readonly ArrayBuffer[],
    onWithdrawn?: () => void,
  ): void {
    this.solver.send(peer, { ...message, search: this.id }, transfer, onWithdrawn);
  }

  /** Gives `peer` up to `most` good nodes with keys under `below`, and says how many. */
  give(peer: number, most: number, below: number, asked: boolean): number {
    const { pool, best, ceiling, cutoff, pending } = this.explorer;
    if (this.alone) return 0;
    const list = pool.split(most, Math.min(below, cutoff), pending !== undefined);
    if (list.nodes.length === 0) return 0;
    const encoded = this.solver.peerCodec.pack('subproblem', list.nodes, 'copy');
    if (!encoded) {
      this.alone = true;
      pool.add(list);
      return 0;
    }
    const { packet, transfer, consumes } = encoded;
    this.shared = true;
    this.steals++;
    this.unacknowledged.set(peer, (this.unacknowledged.get(peer) ?? 0) + 1);
    const withdraw = consumes ? undefined : (): void => this.takeBack(peer, list);
    const work: WorkTransfer = { type: 'work', packet, keys: list.keys, best, ceiling, asked };
    this.send(peer, work, transfer, withdraw);
    return list.nodes.length;
  }

  /** Reports to the parent, if nothing that came from it is left, here or with others. */
  finishIfDone(): void {
    const { parent, explorer, steals } = this;
    if (!parent || this.unacknowledged.size > 0 || explorer.pending || explorer.pool.size > 0)
      return;
    const { explored, floor, pruned } = explorer;
    this.parent = undefined;
    this.steals = explorer.explored = explorer.pruned = 0;
    parent.finished({ explored, floor, pruned, steals });
  }

  /** Stops branching, here and wherever nodes have gone. The acknowledgements still come. */
  halt(): void {
    if (this.halted) return;
    this.halted = true;
    this.explorer.halt();
    for (const peer of this.unacknowledged.keys()) this.send(peer, { type: 'halt' });
    if (this.parent) this.solver.schedule();
  }

  /** The peer has died with all that it held. */
  peerLost(peer: number): void {
    if (this.unacknowledged.has(peer) || this.parent?.peer === peer) this.failed(undefined);
  }

  found(solution: unknown, key: number): void {
    this.broadcastBest(key);
    if (key >= this.passed) return;
    this.passed = key;
    this.parent?.found({ solution, key });
  }

  failed(fault: Fault | undefined): void {
    const { parent } = this;
    this.halt();
    this.unacknowledged.clear();
    this.parent = undefined;
    parent?.aborted(fault);
  }

  resumed(): void {
    this.solver.schedule();
  }

  private broadcastBest(key: number, from?: number): void {
    if (!this.explorer.improve(key) || !this.shared) return;
    for (const peer of this.solver.neighbours) {
      if (peer !== from) this.send(peer, { type: 'best', key });
    }
  }

  private accept(peer: number, { packet, keys, best, ceiling }: WorkTransfer): void {
    if (this.parent) this.send(peer, { type: 'ack' });
    else this.parent = this.parentAt(peer);
    this.broadcastBest(best, peer);
    this.explorer.lowerCeiling(ceiling);
    const nodes = this.solver.peerCodec.unpack('subproblem', packet);
    if (!nodes) return this.failed(undefined);
    this.explorer.pool.add({ nodes, keys: [...keys] });
    if (this.halted) this.explorer.halt();
  }

  /** The peer never read the transfer, so it will not acknowledge it. */
  private takeBack(peer: number, list: NodeList): void {
    if (!this.unacknowledged.has(peer)) return;
    this.acknowledge(peer, undefined);
    this.steals--;
    this.explorer.pool.add(list);
    if (this.halted) this.explorer.halt();
    this.solver.schedule();
  }

  private acknowledge(peer: number, totals: SearchTotals | undefined): void {
    const unacknowledged = this.unacknowledged.get(peer);
    if (unacknowledged === undefined) return;
    if (unacknowledged > 1) this.unacknowledged.set(peer, unacknowledged - 1);
    else this.unacknowledged.delete(peer);
    if (!totals) return;
    const { explorer } = this;
    explorer.explored += totals.explored;
    explorer.floor = Math.min(explorer.floor, totals.floor);
    explorer.pruned += totals.pruned;
    this.steals += totals.steals;
  }

  private parentAt(peer: number): Parent {
    const { codec } = this.solver;
    return {
      peer,
      found: ({ solution, key }) => {
        const { packet, transfer } = encodeOrThrow(codec, [solution], 'copy', Fault.wrap);
        this.send(peer, { type: 'solution', packet, key }, transfer);
      },
      finished: (totals) => this.send(peer, { type: 'ack', totals }),
      aborted: (fault) => this.send(peer, { type: 'abort', fault: fault?.encode(codec) }),
    };
  }
}
