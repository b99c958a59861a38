/** Work that takes less than this is not worth a message. */
export const SMALL_WORK_MS = 0.25;
/** After meeting such work, a solver works this long on its own before it shares again. */
export const SHARING_DELAY_MS = 1;

/** Asks a peer for work, or withdraws that request. It is the same for every kind of solver. */
export interface StealRequest {
  readonly type: 'request' | 'withdraw';
}

/**
 * One peer's standing requests for work, made and received. Peer `i` asks the peers `i - 1`,
 * `i - 2`, `i - 4`, … once, and the request stands until it is met or withdrawn. An idle group
 * therefore sends nothing, and work reaches any of n peers in log2(n) hops.
 */
export class Lifelines {
  /** The peers that this one asks, and those that ask it. */
  readonly victims: number[] = [];
  readonly thieves: number[] = [];
  /** The thieves whose requests stand here. All start out idle, so all requests stand at first. */
  private readonly requesters: Set<number>;
  /** The victims where this peer's request stands. */
  private readonly asked: Set<number>;

  constructor(
    member: number,
    members: number,
    private readonly send: (member: number, message: StealRequest) => void,
  ) {
    for (let hop = 1; hop < members; hop *= 2) {
      this.victims.push((member - hop + members) % members);
      // The farthest thief is served first, so that the first work spreads widest.
      this.thieves.unshift((member + hop) % members);
    }
    this.requesters = new Set(this.thieves);
    this.asked = new Set(this.victims);
  }

  /** The peer that has waited longest for work from this one. */
  get thief(): number | undefined {
    return this.requesters.size === 0 ? undefined : this.requesters.values().next().value;
  }

  /** Whether any request stands, here or from this peer. */
  get hasRequests(): boolean {
    return this.requesters.size > 0 || this.asked.size > 0;
  }

  /** This peer has given `thief` work. */
  served(thief: number): void {
    this.requesters.delete(thief);
  }

  /** `victim` has given this peer work. */
  servedBy(victim: number): void {
    this.asked.delete(victim);
  }

  ask(): void {
    for (const victim of this.victims) {
      if (!this.asked.has(victim)) this.send(victim, { type: 'request' });
      this.asked.add(victim);
    }
  }

  withdraw(): void {
    if (this.asked.size === 0) return;
    for (const victim of this.asked) this.send(victim, { type: 'withdraw' });
    this.asked.clear();
  }

  receive(member: number, { type }: StealRequest): void {
    if (type === 'request') this.requesters.add(member);
    else this.requesters.delete(member);
  }

  /** `member` is a fresh peer: it is idle, and assumes that this one is too. */
  reset(member: number, idle: boolean): void {
    if (this.thieves.includes(member)) this.requesters.add(member);
    if (!this.victims.includes(member)) return;
    if (idle) this.asked.add(member);
    else this.asked.delete(member);
    this.send(member, { type: idle ? 'request' : 'withdraw' });
  }
}
