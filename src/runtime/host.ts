import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { loadModule } from '../modules.js';
import type { Revived } from '../serialize/contract.js';
import type { LoadListener } from '../serialize/functions/load-deadline.js';
import { createCodec } from '../serialize/values/codec.js';
import { EarlyAudits } from './early-audits.js';
import type { Actor, Program, Spans, Surroundings } from './executor.js';
import { JobMarker, type Tracer } from './marker.js';
import { Offers, takeOffer } from './offers.js';
import { ActorPermit } from './permit.js';
import type { Beginning, FromThread, Mail, Opening, ToThread } from './protocol.js';
import { ABANDONED_CALLS_MS, describeThrown, DISPOSE_FAILED, FORGET_MS } from './shutdown.js';
import { SpanLog } from './span-log.js';
import { Status } from './status.js';
import type { ScopeHandle } from './thread-environment.js';
import { within } from './within.js';

type AnyActor = Actor<unknown, unknown>;

/** What differs between a host on a thread and one on the caller's event loop. */
export interface SessionLoader {
  /** What the session's code runs in: its environment on a thread, its async context on the caller. */
  enter(beginning: Beginning): ScopeHandle;
  revive(beginning: Beginning, listener: LoadListener): Promise<Revived>;
  /** Frees what the thread keeps between runs, when the runtime closes and the actors have closed. */
  release?(): Promise<void>;
}

interface Resident {
  readonly opening: Opening;
  readonly marker: JobMarker;
  readonly handle: ScopeHandle;
  actor?: AnyActor;
  heardPeer?: boolean;
  /** What arrived while the program and its functions were loading. */
  readonly early: ((actor: AnyActor) => void)[];
}

interface Visit {
  readonly beginning: Beginning;
  readonly handle: ScopeHandle;
  readonly revived: Promise<Revived>;
  ready?: Revived;
  auditAt: number;
}

const AUDIT_GAP_MS = 1000;
/** The most of a thread's time that audits may take. */
const AUDIT_SHARE = 0.005;

/** The far end of a thread's port: it keeps the thread's actors and routes their messages. */
export class Host {
  private readonly port: MessagePort;
  private readonly status: Status;
  private readonly loader: SessionLoader;
  private readonly tracer: Tracer | undefined;
  private readonly sessions = new Map<number, Visit>();
  private readonly residents = new Map<number, Resident>();
  private readonly peers = new Map<number, { port: MessagePort; status: Status }>();
  private readonly offers: Offers;
  private readonly earlyAudits = new EarlyAudits();
  /** The actors that are closing, and whether each is stateful. */
  private readonly closing = new Map<Promise<void>, boolean>();
  private bell = 0;

  constructor(port: MessagePort, status: Status, loader: SessionLoader, tracer?: Tracer) {
    this.port = port;
    this.status = status;
    this.loader = loader;
    this.offers = new Offers(status);
    this.tracer = tracer;
    port.on('message', (message: ToThread) => this.receive(message));
    status.markAttached();
  }

  post(message: FromThread, transfer?: readonly ArrayBuffer[]): void {
    this.port.postMessage(message, transfer);
  }

  private receive(message: ToThread): void {
    switch (message.type) {
      case 'mail':
        this.auditIfDue(message.job);
        return this.deliver(message.job, (actor) => actor.receive(message.body));
      case 'begin':
        return this.begin(message);
      case 'open':
        return this.guard(message.session, this.open(message));
      case 'close':
        return void this.close(message.job, message.confirm);
      case 'withdraw':
        return this.deliver(message.job, (actor) => {
          actor.withdrawn?.();
          this.post({ type: 'withdrawn', job: message.job });
        });
      case 'shutdown':
        return void this.shutDown();
      case 'audit':
        return this.guard(message.session, this.audit(message.session));
      case 'end':
        return this.end(message.session);
      case 'ping':
        return this.status.answerPing();
      case 'wire':
        return this.wire(message.place, message.port, new Status(message.status));
    }
  }

  private begin(beginning: Beginning): void {
    const handle = this.loader.enter(beginning);
    const loaded = (): void => this.status.countLoading(-1);
    this.status.countLoading(1);
    const listener: LoadListener = (step) =>
      this.post({ type: 'loading', session: beginning.session, step });
    const revived = handle.scope(() => this.loader.revive(beginning, listener));
    revived.then(loaded, loaded);
    const auditAt = performance.now() + AUDIT_GAP_MS;
    this.sessions.set(beginning.session, { beginning, handle, revived, auditAt });
  }

  private end(session: number): void {
    const visit = this.sessions.get(session);
    this.sessions.delete(session);
    visit?.handle.release();
    if (visit?.ready) this.earlyAudits.forget(visit.ready);
  }

  private guard(session: number, work: Promise<void>): void {
    work.catch((error: unknown) => this.fail(session, error));
  }

  private fail(session: number, error: unknown): void {
    this.post({ type: 'failed', session, error: createCodec({ classes: [] }).encodeThrown(error) });
  }

  private deliver(job: number, event: (actor: AnyActor) => void): void {
    const resident = this.residents.get(job);
    if (resident?.actor) resident.handle.scope(() => event(resident.actor!));
    else resident?.early.push(event);
  }

  private async open(opening: Opening): Promise<void> {
    const { job, places, label, traced, permit } = opening;
    const report = (spans: Spans): void =>
      this.post({ type: 'spans', session: opening.session, spans });
    const log = traced ? new SpanLog(label, report) : undefined;
    const marker = new JobMarker(job, this.status, this.tracer, log);
    const session = this.sessions.get(opening.session)!;
    // An actor's cleanup may outlast its session.
    const handle = this.loader.enter(session.beginning);
    const resident: Resident = { opening, marker, handle, early: [] };
    this.residents.set(job, resident);
    const program: Program = loadModule(opening.program).default;
    const revived = await session.revived;
    session.ready = revived;
    if (this.residents.get(job) !== resident) return;
    // A traced run waits for the thread's last spans in any case.
    const onRelease = (released: ActorPermit): void => {
      if (!traced) this.earlyAudits.noteRelease(revived, released);
    };
    const surroundings: Surroundings<unknown, unknown> = {
      revived,
      marker,
      member: opening.member,
      members: places.length,
      permit: permit && new ActorPermit(this.status, permit, onRelease),
      send: (body, transfer) => this.post({ type: 'mail', job, body }, transfer),
      sendPeer: (member, body, transfer, onWithdrawn) => {
        // A message to a peer that is not wired yet is lost; wiring it resets the peer.
        const peer = this.peers.get(places[member]);
        if (!peer) return;
        const offer =
          onWithdrawn && this.offers.make(peer.status, () => this.deliver(job, onWithdrawn));
        peer.port.postMessage({ type: 'mail', job, body, offer } satisfies Mail, transfer);
        peer.status.ring();
      },
      pollPeers: () => {
        if (this.status.bell !== this.bell) this.drainPeers();
      },
    };
    handle.scope(() => {
      const actor = program(opening.config as never, surroundings as never) as AnyActor;
      for (const event of resident.early) event(actor);
      resident.early.length = 0;
      resident.actor = actor;
    });
  }

  private async close(job: number, confirm: boolean): Promise<void> {
    const resident = this.residents.get(job);
    this.residents.delete(job);
    if (!resident) return;
    if (!confirm) {
      // It is at rest, so there is nothing to wait for.
      void this.closeActor(resident, false);
      return resident.handle.release();
    }
    const { stateful } = resident.opening;
    if (stateful) this.status.countClosing(1);
    const closed = this.closeActor(resident, true);
    this.closing.set(closed, stateful);
    await within(FORGET_MS, closed, { ref: false });
    this.closing.delete(closed);
    if (stateful) this.status.countClosing(-1);
    resident.handle.release();
  }

  private async closeActor(
    { opening, marker, handle, actor }: Resident,
    confirm: boolean,
  ): Promise<void> {
    marker.log?.leave();
    marker.log?.flush();
    try {
      await handle.scope(() => actor?.close());
    } catch (thrown) {
      this.warn(`Stage "${opening.label}" failed after its run had ended`, thrown);
    }
    marker.release();
    if (confirm) this.post({ type: 'closed', job: opening.job });
  }

  /** The caller keeps the time limit, since this thread may be blocked. */
  private async shutDown(): Promise<void> {
    for (const job of [...this.residents.keys()]) void this.close(job, true);
    await Promise.all(
      [...this.closing].map(([closed, stateful]) =>
        stateful ? closed : within(ABANDONED_CALLS_MS, closed),
      ),
    );
    this.status.countClosing(1);
    try {
      await this.loader.release?.();
    } catch (thrown) {
      this.warn(DISPOSE_FAILED, thrown);
    }
    this.post({ type: 'shutdown' });
  }

  private warn(what: string, thrown: unknown): void {
    this.post({ type: 'warning', text: `${what}: ${describeThrown(thrown)}` });
  }

  private async audit(session: number): Promise<void> {
    const write = (await this.sessions.get(session)?.revived)?.findWrite();
    if (write) throw write;
    this.post({ type: 'audited', session });
  }

  /** A stream may never end, so writes to captures are also looked for along the way. */
  private auditIfDue(job: number): void {
    const resident = this.residents.get(job);
    const session = resident && this.sessions.get(resident.opening.session);
    this.earlyAudits.turnTo(session?.ready);
    const start = performance.now();
    if (!session?.ready || start < session.auditAt) return;
    const write = session.ready.findWrite();
    const end = performance.now();
    session.auditAt = end + Math.max(AUDIT_GAP_MS, (end - start) / AUDIT_SHARE);
    if (write) this.fail(resident!.opening.session, write);
  }

  private wire(place: number, port: MessagePort, status: Status): void {
    const dead = this.peers.get(place);
    dead?.port.removeAllListeners('message').close();
    if (dead) this.offers.forget(dead.status);
    this.peers.set(place, { port, status });
    port.on('message', (mail: Mail) => this.receivePeer(place, mail));
    for (const { opening } of this.residents.values()) {
      const member = opening.places.indexOf(place);
      if (member >= 0) this.deliver(opening.job, (actor) => actor.peerReset?.(member));
    }
  }

  private drainPeers(): void {
    this.bell = this.status.bell;
    for (const [place, peer] of this.peers) {
      // Delivery can replace the peer's port, and the old one must not be read after that.
      while (this.peers.get(place) === peer) {
        const entry = receiveMessageOnPort(peer.port);
        if (!entry) break;
        this.receivePeer(place, entry.message as Mail);
      }
    }
  }

  private receivePeer(place: number, { job, body, offer }: Mail): void {
    const peer = this.peers.get(place);
    // A peer can be quicker than the caller's 'open', but that is already in the caller's port.
    while (!this.residents.has(job)) {
      const entry = receiveMessageOnPort(this.port);
      if (!entry) return;
      this.receive(entry.message as ToThread);
    }
    if (this.peers.get(place) !== peer) return;
    const resident = this.residents.get(job)!;
    const { places, session } = resident.opening;
    const member = places.indexOf(place);
    this.deliver(job, (actor) => {
      if (offer && !takeOffer(peer!.status, offer)) return actor.missedPeer?.(member, body);
      if (!resident.heardPeer) this.post({ type: 'used', session, job });
      resident.heardPeer = true;
      actor.receivePeer?.(member, body);
    });
  }
}
