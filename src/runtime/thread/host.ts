import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { loadModule } from '../../modules.js';
import type { Revived } from '../../serialize/contract.js';
import type { LoadListener } from '../../serialize/functions/revive/load-deadline.js';
import { createCodec } from '../../serialize/values/codec.js';
import { EarlyAudits } from './early-audits.js';
import type { Actor, ActorFactory, Spans, ActorContext } from '../executor.js';
import { JobMarker, type MarkPropagator } from './marker.js';
import { MessagePoll } from './message-poll.js';
import { RevocableMessages, claimMessage } from './revocable-messages.js';
import { ActorPermit } from '../pool/permit.js';
import type {
  BeginMessage,
  FromThread,
  JobMessage,
  OpenMessage,
  ToThread,
} from '../pool/protocol.js';
import { ABANDONED_CALLS_MS, describeThrown, DISPOSE_FAILED, FORGET_MS } from '../shutdown.js';
import { SpanLog } from './span-log.js';
import { PoolThread } from './pool-thread.js';
import { holdLimits, limitFunctions } from './thread-limit.js';
import { ThreadStatus } from '../pool/thread-status.js';
import type { ScopeHandle } from './environment-scope.js';
import { waitAtMost } from '../wait-at-most.js';

type AnyActor = Actor<unknown, unknown>;

/** What differs between a host on a thread and one on the caller's event loop. */
export interface SessionLoader {
  /** What the session's code runs in: its environment on a thread, its async context on the caller. */
  enter(begin: BeginMessage): ScopeHandle;
  revive(begin: BeginMessage, listener: LoadListener): Promise<Revived>;
  /** Frees what the thread keeps between runs, when the runtime closes and the actors have closed. */
  release?(): Promise<void>;
}

interface HostedActor {
  readonly spec: OpenMessage;
  readonly marker: JobMarker;
  readonly handle: ScopeHandle;
  actor?: AnyActor;
  heardPeer?: boolean;
  /** What arrived while the run's functions were loading. */
  readonly queued: ((actor: AnyActor) => void)[];
}

interface HostedSession {
  readonly begin: BeginMessage;
  readonly handle: ScopeHandle;
  readonly revived: Promise<Revived>;
  ready?: Revived;
  auditAt: number;
}

const AUDIT_GAP_MS = 1000;
/** The most of a thread's time that audits may take. */
const AUDIT_SHARE = 0.005;

/** The far end of a thread's port: it holds the thread's actors and routes their messages. */
export class Host {
  private readonly sessions = new Map<number, HostedSession>();
  private readonly actors = new Map<number, HostedActor>();
  private readonly peers = new Map<number, { port: MessagePort; status: ThreadStatus }>();
  private readonly revocable: RevocableMessages;
  private readonly poll: MessagePoll;
  private readonly earlyAudits = new EarlyAudits();
  /** The actors that are closing, and whether each is stateful. */
  private readonly closing = new Map<Promise<void>, boolean>();
  private peerMessagesSeen = 0;
  private thread: PoolThread | undefined;

  constructor(
    private readonly port: MessagePort,
    readonly status: ThreadStatus,
    private readonly loader: SessionLoader,
    private readonly propagator?: MarkPropagator,
  ) {
    this.poll = new MessagePoll(port, status);
    this.revocable = new RevocableMessages(status);
    port.on('message', (message: ToThread) => this.receive(message));
    status.attached.isSet = true;
  }

  post(message: FromThread, transfer?: readonly (ArrayBuffer | MessagePort)[]): void {
    this.port.postMessage(message, transfer);
  }

  hasStatefulActor(): boolean {
    return [...this.actors.values()].some(({ spec }) => spec.stateful);
  }

  private receive(message: ToThread | ToThread[]): void {
    if (Array.isArray(message)) return message.forEach((one) => this.receive(one));
    switch (message.type) {
      case 'message':
        this.auditIfDue(message.job);
        return this.deliver(message.job, (actor) => actor.receive(message.body));
      case 'begin':
        return this.begin(message);
      case 'open':
        return void this.open(message).catch((error) => this.fail(message.session, error));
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
        return void this.audit(message.session).catch((error) => this.fail(message.session, error));
      case 'end':
        return this.end(message.session);
      case 'ping':
        return this.status.pings.add(1);
      case 'join':
        return void (this.thread = PoolThread.join(message, this));
      case 'link':
        return this.thread!.accept(message);
      case 'unlink':
        return this.post({ type: 'closed', job: message.job });
      case 'connect':
        return this.connectPeer(message.place, message.port, new ThreadStatus(message.status));
    }
  }

  private begin(begin: BeginMessage): void {
    const handle = holdLimits(this.loader.enter(begin), begin.threads);
    const loaded = (): void => this.status.loading.add(-1);
    this.status.loading.add(1);
    const listener: LoadListener = (step) =>
      this.post({ type: 'loading', session: begin.session, step });
    let revived = handle.scope(() => this.loader.revive(begin, listener));
    if (begin.threads) revived = revived.then((plain) => limitFunctions(plain, begin.threads!));
    revived.then(loaded, loaded);
    const auditAt = performance.now() + AUDIT_GAP_MS;
    this.sessions.set(begin.session, { begin, handle, revived, auditAt });
  }

  private end(session: number): void {
    const hosted = this.sessions.get(session);
    this.sessions.delete(session);
    hosted?.handle.release();
    if (hosted?.ready) this.earlyAudits.forget(hosted.ready);
  }

  private fail(session: number, error: unknown): void {
    this.post({ type: 'failed', session, error: createCodec({ classes: [] }).encodeThrown(error) });
  }

  private deliver(job: number, event: (actor: AnyActor) => void): void {
    const hosted = this.actors.get(job);
    if (hosted?.actor) hosted.handle.scope(() => event(hosted.actor!));
    else hosted?.queued.push(event);
  }

  private async open(spec: OpenMessage): Promise<void> {
    const { job, places, label, traced, permit } = spec;
    const report = (spans: Spans): void =>
      this.post({ type: 'spans', session: spec.session, spans });
    const log = traced ? new SpanLog(label, report) : undefined;
    const marker = new JobMarker(job, this.status, this.propagator, log);
    const session = this.sessions.get(spec.session)!;
    // An actor's cleanup may outlast its session.
    const handle = holdLimits(this.loader.enter(session.begin), session.begin.threads);
    const hosted: HostedActor = { spec, marker, handle, queued: [] };
    this.actors.set(job, hosted);
    const factory: ActorFactory = loadModule(spec.module).default;
    const revived = await session.revived;
    session.ready = revived;
    if (this.actors.get(job) !== hosted) return;
    // A traced run waits for the thread's last spans in any case.
    const onRelease = (released: ActorPermit): void => {
      if (!traced) this.earlyAudits.noteRelease(revived, released);
    };
    const context: ActorContext<unknown, unknown> = {
      revived,
      marker,
      member: spec.member,
      members: places.length,
      permit: permit && new ActorPermit(this.status, permit, onRelease),
      send: (body, transfer) => this.post({ type: 'message', job, body }, transfer),
      sendPeer: (member, body, transfer, onWithdrawn) => {
        // A message to a peer that is not connected yet is lost; connecting it resets the peer.
        const peer = this.peers.get(places[member]);
        if (!peer) return;
        const serial =
          onWithdrawn && this.revocable.register(peer.status, () => this.deliver(job, onWithdrawn));
        peer.port.postMessage(
          { type: 'message', job, body, serial } satisfies JobMessage,
          transfer,
        );
        peer.status.countPeerMessage();
      },
      pollCaller: () => this.pollCaller(),
      pollPeers: () => {
        if (this.status.peerMessages !== this.peerMessagesSeen) this.drainPeers();
      },
    };
    handle.scope(() => {
      const actor = factory(spec.config as never, context as never) as AnyActor;
      for (const event of hosted.queued) event(actor);
      hosted.queued.length = 0;
      hosted.actor = actor;
    });
  }

  private async close(job: number, confirm: boolean): Promise<void> {
    const hosted = this.actors.get(job);
    this.actors.delete(job);
    if (!hosted) return;
    if (!confirm) {
      // It is at rest, so there is nothing to wait for.
      void this.closeActor(hosted, false);
      return hosted.handle.release();
    }
    const { stateful } = hosted.spec;
    if (stateful) this.status.closing.add(1);
    const closed = this.closeActor(hosted, true);
    this.closing.set(closed, stateful);
    await waitAtMost(FORGET_MS, closed, { ref: false });
    this.closing.delete(closed);
    if (stateful) this.status.closing.add(-1);
    hosted.handle.release();
  }

  private async closeActor(
    { spec, marker, handle, actor }: HostedActor,
    confirm: boolean,
  ): Promise<void> {
    marker.log?.leave();
    marker.log?.flush();
    try {
      await handle.scope(() => actor?.close());
    } catch (thrown) {
      this.warn(`Stage "${spec.label}" failed after its run had ended`, thrown);
    }
    marker.release();
    if (confirm) this.post({ type: 'closed', job: spec.job });
  }

  /** The caller enforces the time limit, since this thread may be blocked. */
  private async shutDown(): Promise<void> {
    for (const job of [...this.actors.keys()]) void this.close(job, true);
    await Promise.all(
      [...this.closing].map(([closed, stateful]) =>
        stateful ? closed : waitAtMost(ABANDONED_CALLS_MS, closed),
      ),
    );
    this.status.closing.add(1);
    if (this.thread) this.thread.isClosing = true;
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
    const hosted = this.actors.get(job);
    const session = hosted && this.sessions.get(hosted.spec.session);
    this.earlyAudits.switchTo(session?.ready);
    const start = performance.now();
    if (!session?.ready || start < session.auditAt) return;
    const write = session.ready.findWrite();
    const end = performance.now();
    session.auditAt = end + Math.max(AUDIT_GAP_MS, (end - start) / AUDIT_SHARE);
    if (write) this.fail(hosted!.spec.session, write);
  }

  private connectPeer(place: number, port: MessagePort, status: ThreadStatus): void {
    const dead = this.peers.get(place);
    dead?.port.removeAllListeners('message').close();
    if (dead) this.revocable.forget(dead.status);
    this.peers.set(place, { port, status });
    port.on('message', (message: JobMessage) => this.receivePeer(place, message));
    for (const { spec } of this.actors.values()) {
      const member = spec.places.indexOf(place);
      if (member >= 0) this.deliver(spec.job, (actor) => actor.peerReset?.(member));
    }
  }

  private pollCaller(): void {
    // Without a propagator this is the caller's own thread.
    const entry = this.propagator && this.poll.next();
    if (entry) this.receive(entry.message as ToThread);
  }

  private drainPeers(): void {
    this.peerMessagesSeen = this.status.peerMessages;
    for (const [place, peer] of this.peers) {
      // Delivery can replace the peer's port, and the old one must not be read after that.
      while (this.peers.get(place) === peer) {
        const entry = receiveMessageOnPort(peer.port);
        if (!entry) break;
        this.receivePeer(place, entry.message as JobMessage);
      }
    }
  }

  private receivePeer(place: number, { job, body, serial }: JobMessage): void {
    const peer = this.peers.get(place);
    // A peer can be quicker than the caller's 'open', but that is already in the caller's port.
    while (!this.actors.has(job)) {
      const entry = receiveMessageOnPort(this.port);
      if (!entry) return;
      this.receive(entry.message as ToThread);
    }
    if (this.peers.get(place) !== peer) return;
    const hosted = this.actors.get(job)!;
    const { places, session } = hosted.spec;
    const member = places.indexOf(place);
    this.deliver(job, (actor) => {
      if (serial && !claimMessage(peer!.status, serial)) return actor.missedPeer?.(member, body);
      if (!hosted.heardPeer) this.post({ type: 'used', session, job });
      hosted.heardPeer = true;
      actor.receivePeer?.(member, body);
    });
  }
}
