// The caller's part in links: it passes their ports on, and tells each end of the other's death.
import { LinkStatus, OwnerTable } from './link-status.js';
import type { LinkMessage } from './protocol.js';
import type { LinkListener, ThreadHandle } from './thread-handle.js';

interface Link {
  readonly owner: ThreadHandle;
  readonly helper: ThreadHandle;
  readonly status: LinkStatus;
}

/** What the broker needs of its `ThreadSet`. */
interface Threads {
  readonly places: number;
  readonly watchdog: { watch(thread: ThreadHandle): void };
  nextId(): number;
  at(place: number): ThreadHandle;
}

export class LinkBroker implements LinkListener {
  readonly owners: OwnerTable;
  /** The pool is closing, so no thread may start. */
  isClosed = false;
  private readonly links = new Set<Link>();

  constructor(private readonly threads: Threads) {
    this.owners = OwnerTable.forPlaces(threads.places);
  }

  connect(owner: ThreadHandle, { place, port, words }: LinkMessage): void {
    if (this.isClosed || !owner.usable) return port.close();
    const status = new LinkStatus(words);
    try {
      const helper = this.threads.at(place);
      this.links.add({ owner, helper, status });
      helper.post({ type: 'link', place: owner.place, port, words }, [port]);
    } catch {
      // The system has no thread to give, and the owner needs none.
      port.close();
    }
  }

  isHelping(thread: ThreadHandle): boolean {
    return [...this.links].some(
      ({ owner, helper, status }) => helper === thread && owner.usable && status.working.isSet,
    );
  }

  died(thread: ThreadHandle, exited: Promise<void>): void {
    const helped: LinkStatus[] = [];
    for (const link of this.links) {
      if (link.helper === thread) helped.push(link.status);
      else if (link.owner === thread) this.abandon(link);
      else continue;
      this.links.delete(link);
    }
    void exited.then(() => {
      this.owners.set(thread.place, undefined);
      for (const status of helped) status.helperEnded.isSet = true;
    });
  }

  /** A piece that nobody waits for may never end, so it is watched as a cancelled job is. */
  private abandon({ helper, status }: Link): void {
    status.ownerDead.isSet = true;
    if (!status.working.isSet) return;
    const [job, closedAt] = [this.threads.nextId(), performance.now()];
    const entry = { closedAt, mayBeRunning: true, cleanup: undefined, onClosed: undefined };
    helper.abandoned.set(job, entry);
    helper.post({ type: 'unlink', job });
    this.threads.watchdog.watch(helper);
  }
}
