import type { SignedConnection } from '../transport/signed-connection.js';
import type { LinkFrame } from '../transport/link-frame.js';
import { ReliableLink } from '../transport/reliable-link.js';
import type { FromWorker, ToWorker } from '../protocol.js';
import type { KnownWorker, WorkerRegistry } from './worker-registry.js';

/** The caller's end of a worker session: one worker's part in one run. */
export interface RemoteSession {
  readonly id: string;
  readonly worker: KnownWorker;
  readonly link: ReliableLink<ToWorker, FromWorker>;
}

export interface RemoteThread {
  readonly remote: RemoteSession;
  readonly thread: number;
}

interface RemoteSessionListener {
  /** The first message on each link. */
  readonly begin: ToWorker;
  receive(remote: RemoteSession, message: FromWorker): void;
  fail(error: unknown): void;
  left(remote: RemoteSession): void;
}

/** A run's sessions on the workers, and the worker thread that each of its places stands for. */
export class RemoteSessions {
  readonly all = new Map<string, RemoteSession>();
  private readonly threads = new Map<number, RemoteThread>();
  /** Also of removed sessions, so that a worker that comes back is told that they are closed. */
  private readonly links = new Map<string, RemoteSession['link']>();

  constructor(
    private readonly run: string,
    private readonly connection: SignedConnection,
    private readonly workers: WorkerRegistry,
    private readonly listener: RemoteSessionListener,
  ) {}

  /** The run's session on `worker`. A new one is sent the run's functions. */
  private openOn(worker: KnownWorker): RemoteSession {
    for (const remote of this.all.values()) if (remote.worker === worker) return remote;
    const id = `${worker.status.id}.${this.links.size + 1}`;
    const address = { run: this.run, from: this.connection.id, to: id, beat: worker.status.beat };
    const { begin, receive, fail, left } = this.listener;
    const link: RemoteSession['link'] = new ReliableLink(this.connection, address, {
      receive: (message) => receive(remote, message),
      left: () => left(remote),
      fail,
    });
    const remote: RemoteSession = { id, worker, link };
    this.all.set(id, remote);
    this.links.set(id, link);
    link.send(begin);
    return remote;
  }

  receive(frame: LinkFrame): void {
    this.links.get(frame.from)?.receive(frame);
  }

  /** The run's sessions on all the workers that take work. */
  openOnAllWorkers(): RemoteSession[] {
    return this.workers.usable.map((worker) => this.openOn(worker));
  }

  /** A place keeps its thread while that is usable. Undefined if there is no worker. */
  threadFor(place: number): RemoteThread | undefined {
    const known = this.threads.get(place);
    if (known && !known.remote.worker.status.draining) return known;
    this.releasePlace(place);
    let best: { worker: KnownWorker; thread: number; load: number } | undefined;
    for (const worker of this.workers.usable) {
      const assigned = [...this.threads.values()].filter(({ remote }) => remote.worker === worker);
      worker.load.forEach((all, thread) => {
        // The run's own places are spread first, and then it avoids the caller's other runs.
        const load = assigned.filter((target) => target.thread === thread).length * 1e6 + all;
        if (!best || load < best.load) best = { worker, thread, load };
      });
    }
    if (!best) return undefined;
    best.worker.load[best.thread]++;
    const target = { remote: this.openOn(best.worker), thread: best.thread };
    this.threads.set(place, target);
    return target;
  }

  remove(remote: RemoteSession): void {
    for (const [place, target] of this.threads)
      if (target.remote === remote) this.releasePlace(place);
    this.all.delete(remote.id);
    remote.link.close();
  }

  private releasePlace(place: number): void {
    const target = this.threads.get(place);
    if (target) target.remote.worker.load[target.thread]--;
    this.threads.delete(place);
  }
}
