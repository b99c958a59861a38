import type { Codec } from '../../serialize/contract.js';
import type { OssatureError } from '../../serialize/errors.js';
import { Fault } from '../../topology/batches/fault.js';
import type { Freight } from '../peers/freight.js';
import { Explorer, type Findings } from './explorer.js';
import type { Parcel } from './frontier.js';
import type {
  BetweenSolvers,
  Gift,
  Incumbent,
  SearchId,
  SearchMessage,
  Tally,
} from './protocol.js';
import type { Rules } from './rules.js';

/** Whoever set a solver to work, and waits to hear the end of it. */
export interface Sponsor {
  /** Its number, if it is a peer. */
  readonly peer?: number;
  /** May throw a Fault. */
  found(incumbent: Incumbent): void;
  finished(tally: Tally): void;
  /** The search proves nothing: a function failed, or else nodes were lost. */
  voided(fault: Fault | undefined): void;
}

/** What a search needs from the solver that it runs in. */
export interface Station {
  readonly rules: Rules;
  readonly codec: Codec;
  readonly freight: Freight;
  /** The peers that are told of incumbents. */
  readonly neighbours: readonly number[];
  send(
    peer: number,
    message: BetweenSolvers,
    transfer?: readonly ArrayBuffer[],
    onWithdrawn?: () => void,
  ): void;
  schedule(): void;
}

/** One solver's part in one attempt at a problem. README.md has the protocol and its invariants. */
export class Search implements Findings {
  readonly explorer: Explorer;
  /** It gives no nodes away. */
  solitary = false;
  /** Other solvers have had a part in it. */
  shared = false;
  /** The gifts that have no receipt yet, counted by peer. */
  private readonly owed = new Map<number, number>();
  private steals = 0;
  private halted = false;
  /** The key of the best solution that this solver has passed on. */
  private passed = Infinity;

  constructor(
    readonly id: SearchId,
    private readonly station: Station,
    private sponsor?: Sponsor,
  ) {
    this.explorer = new Explorer(id, station.rules, this);
  }

  /** Nobody waits to hear from this solver. */
  get finished(): boolean {
    return this.sponsor === undefined;
  }

  receive(peer: number, message: SearchMessage): void {
    this.shared = true;
    switch (message.type) {
      case 'gift':
        return this.accept(peer, message);
      case 'receipt':
        return this.credit(peer, message.tally);
      case 'best':
        return this.spread(message.key, peer);
      case 'solution': {
        const refused = new Map<number, OssatureError>();
        const [solution] = this.station.codec.decode(message.packet, refused);
        const error = refused.get(0);
        return error
          ? this.failed(new Fault(error.code, error))
          : this.found(solution, message.key);
      }
      case 'halt':
        return this.halt();
      case 'void': {
        const { fault } = message;
        return this.failed(
          fault && new Fault(fault.code, this.station.codec.decodeThrown(fault.thrown)),
        );
      }
    }
  }

  send(
    peer: number,
    message: SearchMessage,
    transfer?: readonly ArrayBuffer[],
    onWithdrawn?: () => void,
  ): void {
    this.station.send(peer, { ...message, search: this.id }, transfer, onWithdrawn);
  }

  /** Gives `peer` up to `most` good nodes with keys under `below`, and says how many. */
  give(peer: number, most: number, below: number, asked: boolean): number {
    const { pool, best, ceiling, cutoff, pending } = this.explorer;
    if (this.solitary) return 0;
    const parcel = pool.spare(most, Math.min(below, cutoff), pending !== undefined);
    if (parcel.nodes.length === 0) return 0;
    const encoded = this.station.freight.pack('subproblem', parcel.nodes, 'copy');
    if (!encoded) {
      this.solitary = true;
      pool.add(parcel);
      return 0;
    }
    const { packet, transfer, consumes } = encoded;
    this.shared = true;
    this.steals++;
    this.owed.set(peer, (this.owed.get(peer) ?? 0) + 1);
    const withdraw = consumes ? undefined : (): void => this.takeBack(peer, parcel);
    this.send(
      peer,
      { type: 'gift', packet, keys: parcel.keys, best, ceiling, asked },
      transfer,
      withdraw,
    );
    return parcel.nodes.length;
  }

  /** Reports to the sponsor, if nothing that came from it is left, here or with others. */
  finishIfDone(): void {
    const { sponsor, explorer, steals } = this;
    if (!sponsor || this.owed.size > 0 || explorer.pending || explorer.pool.size > 0) return;
    const { explored, floor, pruned } = explorer;
    this.sponsor = undefined;
    this.steals = explorer.explored = explorer.pruned = 0;
    sponsor.finished({ explored, floor, pruned, steals });
  }

  /** Stops branching, here and wherever nodes have gone. The receipts still come. */
  halt(): void {
    if (this.halted) return;
    this.halted = true;
    this.explorer.halt();
    for (const peer of this.owed.keys()) this.send(peer, { type: 'halt' });
    if (this.sponsor) this.station.schedule();
  }

  /** The peer has died with all that it held. */
  writeOff(peer: number): void {
    if (this.owed.has(peer) || this.sponsor?.peer === peer) this.failed(undefined);
  }

  found(solution: unknown, key: number): void {
    this.spread(key);
    if (key >= this.passed) return;
    this.passed = key;
    this.sponsor?.found({ solution, key });
  }

  failed(fault: Fault | undefined): void {
    const { sponsor } = this;
    this.halt();
    this.owed.clear();
    this.sponsor = undefined;
    sponsor?.voided(fault);
  }

  resumed(): void {
    this.station.schedule();
  }

  private spread(key: number, from?: number): void {
    if (!this.explorer.improve(key) || !this.shared) return;
    for (const peer of this.station.neighbours) {
      if (peer !== from) this.send(peer, { type: 'best', key });
    }
  }

  private accept(peer: number, { packet, keys, best, ceiling }: Gift): void {
    if (this.sponsor) this.send(peer, { type: 'receipt' });
    else this.sponsor = this.sponsorAt(peer);
    this.spread(best, peer);
    this.explorer.lowerCeiling(ceiling);
    const nodes = this.station.freight.unpack('subproblem', packet);
    if (!nodes) return this.failed(undefined);
    this.explorer.pool.add({ nodes, keys: [...keys] });
    if (this.halted) this.explorer.halt();
  }

  /** The peer never read the gift, so it owes no receipt. */
  private takeBack(peer: number, parcel: Parcel): void {
    if (!this.owed.has(peer)) return;
    this.credit(peer, undefined);
    this.steals--;
    this.explorer.pool.add(parcel);
    if (this.halted) this.explorer.halt();
    this.station.schedule();
  }

  private credit(peer: number, tally: Tally | undefined): void {
    const owed = this.owed.get(peer);
    if (owed === undefined) return;
    if (owed > 1) this.owed.set(peer, owed - 1);
    else this.owed.delete(peer);
    if (!tally) return;
    const { explorer } = this;
    explorer.explored += tally.explored;
    explorer.floor = Math.min(explorer.floor, tally.floor);
    explorer.pruned += tally.pruned;
    this.steals += tally.steals;
  }

  private sponsorAt(peer: number): Sponsor {
    const { codec } = this.station;
    return {
      peer,
      found: ({ solution, key }) => {
        const { packet, transfer, refused } = codec.encode([solution], 'copy');
        if (refused.length > 0) throw new Fault(refused[0].error.code, refused[0].error);
        this.send(peer, { type: 'solution', packet, key }, transfer);
      },
      finished: (tally) => this.send(peer, { type: 'receipt', tally }),
      voided: (cause) => {
        const fault = cause && { code: cause.code, thrown: codec.encodeThrown(cause.cause) };
        this.send(peer, { type: 'void', fault });
      },
    };
  }
}
