import type { SignedConnection } from '../transport/signed-connection.js';
import type { LinkFrame } from '../transport/link-frame.js';
import { ReliableLink } from '../transport/reliable-link.js';
import type { FromWorker, ToWorker } from '../protocol.js';
import type { KnownWorker, WorkerRegistry } from './worker-registry.js';

/** One worker's part in one run. */
export interface RemoteSession {
  readonly id: string;
  readonly host: KnownWorker;
  readonly link: ReliableLink<ToWorker, FromWorker>;
}

export interface RemoteThread {
  readonly seat: RemoteSession;
  readonly thread: number;
}

interface RemoteSessionListener {
  /** The first message on each link. */
  readonly begin: ToWorker;
  receive(seat: RemoteSession, message: FromWorker): void;
  fail(error: unknown): void;
  left(seat: RemoteSession): void;
}

/** A run's seats, and the threads that its places stand for. */
export class RemoteSessions {
  readonly all = new Map<string, RemoteSession>();
  private readonly threads = new Map<number, RemoteThread>();
  /** Also of the seats that were removed, to tell a worker that comes back. */
  private readonly links = new Map<string, RemoteSession['link']>();

  constructor(
    private readonly run: string,
    private readonly broker: SignedConnection,
    private readonly hosts: WorkerRegistry,
    private readonly events: RemoteSessionListener,
  ) {}

  /** The run's seat on `host`, with its functions on their way there. */
  openOn(host: KnownWorker): RemoteSession {
    for (const seat of this.all.values()) if (seat.host === host) return seat;
    const id = `${host.hello.id}.${this.links.size + 1}`;
    const address = { run: this.run, from: this.broker.id, to: id, beat: host.hello.beat };
    const { begin, receive, fail, left } = this.events;
    const link: RemoteSession['link'] = new ReliableLink(this.broker, address, {
      receive: (message) => receive(seat, message),
      left: () => left(seat),
      fail,
    });
    const seat: RemoteSession = { id, host, link };
    this.all.set(id, seat);
    this.links.set(id, link);
    link.send(begin);
    return seat;
  }

  receive(frame: LinkFrame): void {
    this.links.get(frame.from)?.receive(frame);
  }

  /** The run's seats on all the workers that take work. */
  openOnAllWorkers(): RemoteSession[] {
    return this.hosts.usable.map((host) => this.openOn(host));
  }

  /** A place keeps its thread while that is usable. Undefined if there is no worker. */
  threadFor(place: number): RemoteThread | undefined {
    const known = this.threads.get(place);
    if (known && !known.seat.host.hello.draining) return known;
    this.releasePlace(place);
    const mine = [...this.threads.values()];
    let best: { host: KnownWorker; thread: number; load: number } | undefined;
    for (const host of this.hosts.usable) {
      host.load.forEach((all, thread) => {
        // The run's own places are spread first, and then it avoids the caller's other runs.
        const own = mine.filter((slot) => slot.seat.host === host && slot.thread === thread).length;
        const load = own * 1e6 + all;
        if (!best || load < best.load) best = { host, thread, load };
      });
    }
    if (!best) return undefined;
    best.host.load[best.thread]++;
    const slot = { seat: this.openOn(best.host), thread: best.thread };
    this.threads.set(place, slot);
    return slot;
  }

  remove(seat: RemoteSession): void {
    for (const [place, slot] of this.threads) if (slot.seat === seat) this.releasePlace(place);
    this.all.delete(seat.id);
    seat.link.close();
  }

  private releasePlace(place: number): void {
    const slot = this.threads.get(place);
    if (slot) slot.seat.host.load[slot.thread]--;
    this.threads.delete(place);
  }
}
