import type { Broker } from '../broker.js';
import type { Frame } from '../frame.js';
import { Link } from '../link.js';
import type { FromWorker, ToWorker } from '../protocol.js';
import type { Host, Hosts } from './hosts.js';

/** One worker's part in one run. */
export interface Seat {
  readonly id: string;
  readonly host: Host;
  readonly link: Link<ToWorker, FromWorker>;
}

export interface Slot {
  readonly seat: Seat;
  readonly thread: number;
}

interface SeatEvents {
  /** The first message on each link. */
  readonly begin: ToWorker;
  receive(seat: Seat, message: FromWorker): void;
  fail(error: unknown): void;
  left(seat: Seat): void;
}

/** A run's seats, and the threads that its places stand for. */
export class Seats {
  readonly all = new Map<string, Seat>();
  private readonly slots = new Map<number, Slot>();
  /** Also of the seats that were removed, to tell a worker that comes back. */
  private readonly links = new Map<string, Seat['link']>();

  constructor(
    private readonly run: string,
    private readonly broker: Broker,
    private readonly hosts: Hosts,
    private readonly events: SeatEvents,
  ) {}

  /** The run's seat on `host`, with its functions on their way there. */
  on(host: Host): Seat {
    for (const seat of this.all.values()) if (seat.host === host) return seat;
    const id = `${host.hello.id}.${this.links.size + 1}`;
    const address = { run: this.run, from: this.broker.id, to: id, beat: host.hello.beat };
    const { begin, receive, fail, left } = this.events;
    const link: Seat['link'] = new Link(this.broker, address, {
      receive: (message) => receive(seat, message),
      left: () => left(seat),
      fail,
    });
    const seat: Seat = { id, host, link };
    this.all.set(id, seat);
    this.links.set(id, link);
    link.send(begin);
    return seat;
  }

  receive(frame: Frame): void {
    this.links.get(frame.from)?.receive(frame);
  }

  /** The run's seats on all the workers that take work. */
  everywhere(): Seat[] {
    return this.hosts.usable.map((host) => this.on(host));
  }

  /** A place keeps its thread while that is usable. Undefined if there is no worker. */
  slot(place: number): Slot | undefined {
    const known = this.slots.get(place);
    if (known && !known.seat.host.hello.draining) return known;
    this.vacate(place);
    const mine = [...this.slots.values()];
    let best: { host: Host; thread: number; load: number } | undefined;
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
    const slot = { seat: this.on(best.host), thread: best.thread };
    this.slots.set(place, slot);
    return slot;
  }

  remove(seat: Seat): void {
    for (const [place, slot] of this.slots) if (slot.seat === seat) this.vacate(place);
    this.all.delete(seat.id);
    seat.link.close();
  }

  private vacate(place: number): void {
    const slot = this.slots.get(place);
    if (slot) slot.seat.host.load[slot.thread]--;
    this.slots.delete(place);
  }
}
