// What a thread knows of its pool, and the links by which it shares work with the other threads.
import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { loadModule } from '../../modules.js';
import { HELPING, LinkStatus, OwnerTable } from '../pool/link-status.js';
import type { JoinMessage, LinkMessage } from '../pool/protocol.js';
import type { ThreadStatus } from '../pool/thread-status.js';
import { noteBlockingTime } from './blocking-time.js';

/** One end of a link. Messages that are posted before the other thread has started wait for it. */
export class Link<Out, In> {
  constructor(
    /** That of the other end. */
    readonly place: number,
    readonly status: LinkStatus,
    private readonly port: MessagePort,
  ) {}

  post(message: Out): void {
    this.port.postMessage(message);
  }

  /** The owner's end is read without the event loop. */
  poll(): In | undefined {
    return receiveMessageOnPort(this.port)?.message as In | undefined;
  }

  listen(onMessage: (message: In) => void, onClose: () => void): void {
    this.port.on('message', onMessage).on('close', onClose);
  }

  close(): void {
    this.port.close();
  }
}

/** What a `PoolThread` needs of its host. */
interface HostView {
  readonly status: ThreadStatus;
  post(message: LinkMessage, transfer: MessagePort[]): void;
  hasStatefulActor(): boolean;
}

let current: PoolThread | undefined;

/** Undefined on the caller's thread, and on a pool's only thread. */
export function poolThread(): PoolThread | undefined {
  return current;
}

export class PoolThread {
  readonly place: number;
  readonly places: number;
  readonly owners: OwnerTable;
  /** It is disposing of its `perThread` values, and must make no more. */
  isClosing = false;

  private constructor(
    { place, owners }: JoinMessage,
    readonly host: HostView,
  ) {
    this.place = place;
    this.places = owners.length;
    this.owners = new OwnerTable(owners);
  }

  static join(message: JoinMessage, host: HostView): PoolThread {
    return (current = new PoolThread(message, host));
  }

  /** Whether the running call is stopped when it overruns. */
  get hasDeadline(): boolean {
    return this.host.status.read().deadline > 0;
  }

  /** Opens a link of which this thread is the owner. The thread at `place` starts if need be. */
  linkTo<Out, In>(place: number): Link<Out, In> {
    const { port1, port2 } = new MessageChannel();
    const status = new LinkStatus();
    this.host.post({ type: 'link', place, port: port2, words: status.words }, [port2]);
    return new Link(place, status, port1);
  }

  /** Takes the helper's end of a link. */
  accept({ place, port, words }: LinkMessage): void {
    loadModule('data/sharing/helper').serve(this, new Link(place, new LinkStatus(words), port));
  }

  /** Runs the code of a link's owner, unless that is dead, so that no call of this thread gets the blame. */
  help<T>(link: Pick<Link<never, never>, 'place' | 'status'>, work: () => T): T | undefined {
    const start = performance.now();
    link.status.working.isSet = true;
    this.owners.set(this.place, link.place);
    this.host.status.enter(HELPING, 0, 0, 0);
    try {
      return link.status.ownerDead.isSet ? undefined : work();
    } finally {
      this.host.status.leave();
      this.owners.set(this.place, undefined);
      link.status.working.isSet = false;
      noteBlockingTime(performance.now() - start);
    }
  }
}
