import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import type { Bundle, Revived } from '../serialize/contract.js';
import { createCodec } from '../serialize/values/codec.js';
import type { Actor, Program, Spans, Surroundings } from './executor.js';
import { JobMarker, type Tracer } from './marker.js';
import type { FromThread, Mail, Opening, ToThread } from './protocol.js';
import { SpanLog } from './span-log.js';
import { Status } from './status.js';

type AnyActor = Actor<unknown, unknown>;
export type Reviver = (session: number, bundle: Bundle | undefined) => Promise<Revived>;

interface Resident {
  readonly opening: Opening;
  readonly marker: JobMarker;
  actor?: AnyActor;
  /** What arrived while the program and its functions were loading. */
  readonly early: ((actor: AnyActor) => void)[];
}

interface Visit {
  readonly revived: Promise<Revived>;
  ready?: Revived;
  auditAt: number;
}

const AUDIT_GAP_MS = 1000;
/** The most of a thread's time that audits may take. */
const AUDIT_SHARE = 0.005;

const programs = new Map<string, Promise<Program>>();

function loadProgram(path: string): Promise<Program> {
  let program = programs.get(path);
  if (!program) {
    const loading = import(new URL(`../${path}`, import.meta.url).href);
    program = loading.then((module: { default: Program }) => module.default);
    programs.set(path, program);
  }
  return program;
}

/** The far end of a thread's port: it keeps the thread's actors and routes their messages. */
export class Host {
  private readonly port: MessagePort;
  private readonly status: Status;
  private readonly revive: Reviver;
  private readonly tracer: Tracer | undefined;
  private readonly sessions = new Map<number, Visit>();
  private readonly residents = new Map<number, Resident>();
  private readonly peers = new Map<number, { port: MessagePort; status: Status }>();
  private bell = 0;

  constructor(port: MessagePort, status: Status, revive: Reviver, tracer?: Tracer) {
    this.port = port;
    this.status = status;
    this.revive = revive;
    this.tracer = tracer;
    port.on('message', (message: ToThread) => this.receive(message));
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
        return void this.sessions.set(message.session, {
          revived: this.revive(message.session, message.bundle),
          auditAt: performance.now() + AUDIT_GAP_MS,
        });
      case 'open':
        return this.guard(message.session, this.open(message));
      case 'close':
        return void this.close(message.job, message.confirm);
      case 'audit':
        return this.guard(message.session, this.audit(message.session));
      case 'end':
        return void this.sessions.delete(message.session);
      case 'ping':
        return this.status.answerPing();
      case 'wire':
        return this.wire(message.place, message.port, new Status(message.status));
    }
  }

  private guard(session: number, work: Promise<void>): void {
    work.catch((error: unknown) => this.fail(session, error));
  }

  private fail(session: number, error: unknown): void {
    this.post({ type: 'failed', session, error: createCodec({ classes: [] }).encodeThrown(error) });
  }

  private deliver(job: number, event: (actor: AnyActor) => void): void {
    const resident = this.residents.get(job);
    if (resident?.actor) event(resident.actor);
    else resident?.early.push(event);
  }

  private async open(opening: Opening): Promise<void> {
    const { job, places, traced } = opening;
    const report = (spans: Spans): void =>
      this.post({ type: 'spans', session: opening.session, spans });
    const log = traced === undefined ? undefined : new SpanLog(traced, report);
    const marker = new JobMarker(job, this.status, this.tracer, log);
    const resident: Resident = { opening, marker, early: [] };
    this.residents.set(job, resident);
    const session = this.sessions.get(opening.session)!;
    const [revived, program] = await Promise.all([session.revived, loadProgram(opening.program)]);
    session.ready = revived;
    if (!this.residents.has(job)) return;
    const surroundings: Surroundings<unknown, unknown> = {
      revived,
      marker,
      member: opening.member,
      members: places.length,
      send: (body, transfer) => this.post({ type: 'mail', job, body }, transfer),
      sendPeer: (member, body, transfer) => {
        // A message to a peer that is not wired yet is lost; wiring it resets the peer.
        const peer = this.peers.get(places[member]);
        peer?.port.postMessage({ type: 'mail', job, body } satisfies Mail, transfer);
        peer?.status.ring();
      },
      pollPeers: () => {
        if (this.status.bell !== this.bell) this.drainPeers();
      },
    };
    const actor = program(opening.config as never, surroundings as never) as AnyActor;
    for (const event of resident.early) event(actor);
    resident.early.length = 0;
    resident.actor = actor;
  }

  private async close(job: number, confirm: boolean): Promise<void> {
    const resident = this.residents.get(job);
    this.residents.delete(job);
    resident?.marker.log?.leave();
    resident?.marker.log?.flush();
    await resident?.actor?.close();
    resident?.marker.release();
    if (confirm) this.post({ type: 'closed', job });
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
    const start = performance.now();
    if (!session?.ready || start < session.auditAt) return;
    const write = session.ready.findWrite();
    const end = performance.now();
    session.auditAt = end + Math.max(AUDIT_GAP_MS, (end - start) / AUDIT_SHARE);
    if (write) this.fail(resident!.opening.session, write);
  }

  private wire(place: number, port: MessagePort, status: Status): void {
    this.peers.get(place)?.port.removeAllListeners('message').close();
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

  private receivePeer(place: number, { job, body }: Mail): void {
    const peer = this.peers.get(place);
    // A peer can be quicker than the caller's 'open', but that is already in the caller's port.
    while (!this.residents.has(job)) {
      const entry = receiveMessageOnPort(this.port);
      if (!entry) return;
      this.receive(entry.message as ToThread);
    }
    if (this.peers.get(place) !== peer) return;
    const member = this.residents.get(job)!.opening.places.indexOf(place);
    this.deliver(job, (actor) => actor.receivePeer?.(member, body));
  }
}
