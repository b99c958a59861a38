import { LinkBroker } from './link-broker.js';
import type { DriverFactory } from './thread-driver.js';
import { ThreadHandle } from './thread-handle.js';
import { Watchdog } from './watchdog.js';

/** A pool's threads, by place, and which of them should get new work. Each starts on first use. */
export class ThreadSet {
  readonly started: (ThreadHandle | undefined)[] = [];
  readonly watchdog = new Watchdog(this.started);
  /** How many claims live sessions have on each place. */
  readonly claims: number[];
  readonly links: LinkBroker;
  private lastId = 0;

  constructor(
    readonly places: number,
    /** Its one place is the caller's own event loop. */
    readonly inline: boolean,
    private readonly start: DriverFactory,
  ) {
    this.claims = new Array<number>(places).fill(0);
    this.links = new LinkBroker(this);
  }

  /** An id for a session or a job: a positive 32-bit integer, so that it fits in a thread's status. */
  nextId(): number {
    return (this.lastId = (this.lastId % 0x7fffffff) + 1);
  }

  /** The live thread at `place`. */
  at(place: number): ThreadHandle {
    const thread = this.started[place];
    if (thread?.usable) return thread;
    const fresh = new ThreadHandle(place, this.inline, this.start, this.links);
    if (this.places > 1) fresh.postSoon({ type: 'join', place, owners: this.links.owners.cells });
    return (this.started[place] = fresh);
  }

  /** The places, best first for new work: by whether they are blocked, by claims, by being busy. */
  ranking(): number[] {
    const cost = this.claims.map((count, place) => {
      const thread = this.started[place];
      const isBusy = thread?.isBusy || this.links.owners.get(place) !== undefined;
      return thread?.isBlocked ? Number.MAX_SAFE_INTEGER : 2 * count + (isBusy ? 1 : 0);
    });
    return [...cost.keys()].sort((a, b) => cost[a] - cost[b]);
  }

  /** Whether the session's work would begin promptly at `place`. */
  isFree(place: number, session: number): boolean {
    const thread = this.started[place];
    if (!thread?.usable) return true;
    return !thread.isBlocked && (!thread.isUsedByOthers(session) || thread.isResponsive);
  }
}
