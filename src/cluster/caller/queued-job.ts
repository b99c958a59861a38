import type { Loss } from '../../runtime/executor.js';
import type { FromLanes, ToLanes } from '../../topology/batches/protocol.js';
import { handBackReport } from '../../topology/batches/hand-back.js';
import { RemoteJob, type WorkerListener } from './remote-job.js';
import type { RemoteSession, RemoteThread } from './sessions-on-workers.js';

/**
 * A worker that claims a lane is sent its batches directly for this long, which hides the round
 * trips. Then the lane goes back to the work queue, so that other runs get threads too.
 */
const LEASE_MS = 500;

interface QueuedLane {
  /** Batches that no worker has yet, oldest first. */
  readonly waiting: { id: number; body: Uint8Array }[];
  readonly running: Set<number>;
  target: RemoteThread | undefined;
  /** On `performance.now()`'s clock. */
  leaseEnd: number;
  ticket: number | undefined;
}

/** A job whose lanes go through the work queue, to whichever thread is free. */
export class QueuedJob extends RemoteJob implements WorkerListener {
  private readonly lanes = new Map<number, QueuedLane>();
  private readonly byTicket = new Map<number, QueuedLane>();
  private readonly byBatch = new Map<number, QueuedLane>();
  private readonly remotes = new Set<RemoteSession>();
  private threads = 0;

  workersChanged(): void {
    const { threads } = this.context;
    const grew = threads > this.threads;
    this.threads = threads;
    if (grew && !this.closed) this.listener.resized?.(threads);
  }

  isWaiting(): boolean {
    return this.byTicket.size > 0;
  }

  /** Gives the claimant its batch, and says so, if the ticket is this job's and still open. */
  grant(remote: RemoteSession, { ticket, thread }: { ticket: number; thread: number }): boolean {
    const lane = this.byTicket.get(ticket);
    if (!lane) return false;
    this.byTicket.delete(ticket);
    Object.assign(lane, {
      target: { remote, thread },
      leaseEnd: performance.now() + LEASE_MS,
      ticket: undefined,
    });
    this.lease(lane, ticket);
    this.advance(lane);
    return true;
  }

  receive(remote: RemoteSession, thread: number, message: FromLanes): void {
    if (this.closed) return;
    if (message.type === 'report') {
      const lane = this.byBatch.get(message.id);
      // The batch has already been counted as lost, with a thread that died.
      if (lane?.target?.remote !== remote || lane.target.thread !== thread) return;
      if (message.remaining === 0) this.finish(lane, message.id);
    }
    this.listener.receive(0, message);
  }

  lost(remote: RemoteSession, thread: number | undefined, loss: Loss): boolean {
    if (thread === undefined) this.remotes.delete(remote);
    const tasks: number[] = [];
    for (const lane of this.lanes.values()) {
      const { target, running } = lane;
      if (target?.remote !== remote || (thread ?? target.thread) !== target.thread) continue;
      tasks.push(...running);
      for (const id of running) this.finish(lane, id);
    }
    if (tasks.length > 0) this.listener.lost(0, { ...loss, tasks });
    return tasks.length > 0;
  }

  protected route(_member: number, body: Uint8Array, message: ToLanes): void {
    if (message.type === 'cancel' && !this.byBatch.has(message.id))
      return this.handBack(message.id);
    if (message.type !== 'batch') return this.sendWork(this.byBatch.get(message.id)!.target!, body);
    let lane = this.lanes.get(message.lane);
    if (!lane) {
      lane = { waiting: [], running: new Set(), target: undefined, leaseEnd: 0, ticket: undefined };
      this.lanes.set(message.lane, lane);
    }
    lane.waiting.push({ id: message.id, body });
    this.advance(lane);
  }

  protected clear(): Iterable<RemoteSession> {
    for (const map of [this.lanes, this.byTicket, this.byBatch]) map.clear();
    return this.remotes;
  }

  /** Gives the dispatcher back a batch of calls that no worker has yet. Its lane has no other. */
  private handBack(id: number): void {
    const lane = [...this.byTicket.values()].find(({ waiting }) => waiting[0].id === id);
    if (!lane) return;
    this.byTicket.delete(lane.ticket!);
    lane.ticket = undefined;
    lane.waiting.length = 0;
    this.listener.receive(0, handBackReport(id, 0));
  }

  private finish(lane: QueuedLane, id: number): void {
    this.byBatch.delete(id);
    lane.running.delete(id);
    if (lane.running.size > 0) return;
    lane.target = undefined;
    this.advance(lane);
  }

  private advance(lane: QueuedLane): void {
    if (lane.waiting.length === 0 || lane.ticket !== undefined) return;
    if (!lane.target) {
      lane.ticket = this.context.nextNumber();
      this.byTicket.set(lane.ticket, lane);
      this.context.enqueue(lane.ticket);
    } else if (performance.now() < lane.leaseEnd && !lane.target.remote.worker.status.draining) {
      this.lease(lane);
    }
  }

  private lease(lane: QueuedLane, ticket?: number): void {
    const { id, body } = lane.waiting.shift()!;
    lane.running.add(id);
    this.byBatch.set(id, lane);
    this.sendWork(lane.target!, body, ticket);
  }

  private sendWork({ remote, thread }: RemoteThread, body: Uint8Array, ticket?: number): void {
    const spec = this.remotes.has(remote) ? undefined : this.spec;
    const lanes = Math.max(this.spec.freeLanes!, this.lanes.size);
    const lanesPerThread = Math.ceil(lanes / Math.max(1, this.context.threads));
    this.remotes.add(remote);
    remote.link.send({ type: 'work', job: this.id, thread, body, spec, ticket, lanesPerThread });
  }
}
