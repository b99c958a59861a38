import { BatchSize, MAX_BATCH_BYTES } from '../../runtime/flow/batch-size.js';
import type { Failure } from '../../runtime/flow/channel.js';
import { indexAt } from '../../runtime/flow/chunk.js';
import type { Job, JobListener, JobSpec, Loss, Withdrawal } from '../../runtime/executor.js';
import { countBatch, countCopy, notesOf } from '../../runtime/stats.js';
import { stageError } from '../stage-errors.js';
import { StageOperator } from '../stage-operator.js';
import { BatchWindow, type Batch, type Lane, type SegmentStage } from './batch.js';
import { deliver, record } from './delivery.js';
import { Fault } from './fault.js';
import { recoverBatch } from './crash-recovery.js';
import type { FromLanes, LanesConfig, BatchReport, ToLanes } from './protocol.js';
import { LanePool } from './lane-pool.js';

/** Batches for each lane that may be under way or waiting while the next step has no room. */
const DEPTH = 2;
/** Batches for each lane that may overtake a slow one, and the most bytes that they may hold. */
const REORDER_DEPTH = 64;
const REORDER_BYTES = 64 * MAX_BATCH_BYTES;

/** How many times its planned time a batch may take before it reports what it has. */
const OVERRUN = 2.5;

/** A trace has a track for this many of a segment's lanes. */
const TRACED_LANES = 8;

export interface DispatchSpec {
  /** Its actors run `Lanes`. */
  readonly job: JobSpec & { readonly config: LanesConfig };
  readonly stages: readonly SegmentStage[];
  readonly lanes: number;
  readonly ordered: boolean;
  /** `lanes` grows in step with the executor's places. */
  readonly autoscale?: boolean;
  /** Batches that have not begun may be taken back from a blocked thread. The actor must pass on `withdrawn`. */
  readonly movable?: boolean;
  /** Called as each notice arrives. A throw fails the run. */
  onNotice?(body: unknown): void;
}

/** Cuts a stream into batches, gives them to lanes as those ask, and passes the results on. */
export class Dispatcher extends StageOperator<DispatchSpec> implements JobListener<FromLanes> {
  readonly blocked = this.spec.movable ? this.takeBack.bind(this) : undefined;
  private readonly label = this.spec.stages.map(({ stage }) => stage.name).join(' + ');
  private readonly job: Job<ToLanes> = this.context.session.open(
    { ...this.spec.job, label: this.label },
    this.scheduler.scoped(this),
  );
  private readonly pool = new LanePool(this.spec.lanes, this.spec.job.places.length);
  private readonly window = new BatchWindow();
  private readonly size = new BatchSize(this.context.session.batchMs);
  private readonly running = new Map<number, Batch>();
  /** Running batches whose lanes wait to be told to resume. */
  private readonly paused = new Set<Batch>();
  /** In an unordered segment, the batches that have their outcome. */
  private readonly finished: Batch[] = [];
  /** The bytes of the batches that have their outcome. */
  private heldBytes = 0;
  /** Some batch may be waiting to be sent again. */
  private backlog = false;
  /** An item has a fault that will end the stream, so nothing new is begun. */
  private failing = false;
  private lastId = 0;

  protected pump(): void {
    const { input, output, window } = this;
    const failure = this.emit();
    if (failure || this.stopped) return this.finish(failure);
    if (this.backlog) this.resend();
    while (!this.backlog && this.sendNew());
    if (this.spec.job.config.pipelined) this.advanceAllowances();
    for (const batch of this.paused) {
      if (!this.mayAddOutput(batch)) continue;
      this.paused.delete(batch);
      this.job.send(batch.lane!.member, { type: 'resume', id: batch.id });
    }
    this.job.setBusy(this.running.size > 0 && (this.paused.size === 0 || output.room > 0));
    if (input.drained && window.batches.length === 0) return this.finish(input.failure);
    const isEndUnknown = this.spec.job.config.shared && input.upcoming === Infinity;
    const reserve = isEndUnknown ? this.size.reserve(this.pool.lanes.length) : 0;
    input.demand = Math.max(this.size.items, this.nextCount(), reserve);
  }

  receive(_member: number, message: FromLanes): void {
    if (message.type === 'notice') return this.spec.onNotice?.(message.body);
    if (message.type === 'waits') this.noteWaiting();
    else if (message.type === 'passed') this.running.get(message.id)!.passed = message.passed;
    else this.accept(this.running.get(message.id)!, message);
    this.wake();
  }

  lost(member: number, loss: Loss): void {
    const { stages } = this.spec;
    for (const batch of [...this.running.values()]) {
      if (loss.tasks ? !loss.tasks.includes(batch.id) : batch.lane!.member !== member) continue;
      this.recall(batch);
      const cause = recoverBatch(batch, loss, this.window, stages);
      if (cause) {
        const index = indexAt(batch.chunk, 0);
        return this.context.fail(stageError(cause.code, stages[0].stage.name, index, cause));
      }
      if (batch.outcome) this.settle(batch);
    }
    this.wake();
  }

  resumed(member: number): void {
    this.pool.resume(member);
    this.wake();
  }

  resized(places: number): void {
    const { lanes, autoscale } = this.spec;
    this.pool.widen(autoscale ? Math.ceil((lanes * places) / this.context.places) : lanes, places);
    this.wake();
  }

  protected override release(): void {
    const { input, window } = this;
    const workers = this.spec.job.config.pipelined ? 1 : this.pool.lanes.length;
    for (const { stage } of this.spec.stages) stage.workers += workers;
    this.job.close(input.drained && window.batches.length === 0 && !this.failing);
  }

  private takeBack(member: number, withdraw: () => Withdrawal | undefined): void {
    const batches = (): Batch[] =>
      [...this.running.values()].filter(({ lane }) => lane!.member === member);
    if (batches().some(({ consumed }) => consumed)) return;
    this.scheduler.together(() => {
      const withdrawal = withdraw();
      if (!withdrawal) return;
      for (const batch of batches()) this.recall(batch);
      if (withdrawal === 'suspended') this.pool.suspend(member);
      if (this.spec.job.config.pipelined) this.recallUnstarted();
      this.wake();
    });
  }

  private noteWaiting(): void {
    this.pool.openAll();
    for (const { stage } of this.spec.stages) notesOf(stage).waits = true;
  }

  private emit(): Failure | undefined {
    const { window, output, spec } = this;
    while (output.room > 0 && !this.stopped && !this.context.isCongested(this)) {
      const batch = spec.ordered ? window.batches[0] : this.finished.shift();
      if (!batch?.outcome) return undefined;
      window.remove(batch);
      this.heldBytes -= batch.chunk.bytes + batch.outcome.bytes;
      const failure = deliver(batch, spec.stages, this.context, output);
      if (failure) return failure;
      batch.releaseItems();
    }
    return undefined;
  }

  /** A lane for the next batch. One that is busy gets it only if the batch is worth the wait. */
  private findLane(full: boolean): Lane | undefined {
    const { shared, pipelined } = this.spec.job.config;
    const plenty = this.input.size + this.input.upcoming > 4 * this.pool.lanes.length;
    const ahead = full && !pipelined && (!shared || this.size.prefetch(plenty));
    return this.pool.idleLane ?? (ahead ? this.pool.laneWithRoom : undefined);
  }

  /** The oldest batch may always go on, since the outputs that are held may be waiting for it. */
  private mayAddOutput(batch: Batch): boolean {
    return (
      this.heldBytes < REORDER_BYTES || (this.spec.ordered && batch === this.window.batches[0])
    );
  }

  /** Sends waiting batches, oldest first. */
  private resend(): void {
    const { batches } = this.window;
    for (let i = 0; i < batches.length; i++) {
      const batch = batches[i];
      if (batch.outcome && this.isFatal(batch)) break;
      if (batch.outcome || batch.lane) continue;
      const lane = this.mayAddOutput(batch) && this.findLane(true);
      if (!lane) return;
      this.window.cutBack(batch, this.size.items);
      this.send(batch, lane);
    }
    this.backlog = false;
  }

  private nextCount(): number {
    const { size, upcoming } = this.input;
    const lanes = this.pool.lanes.length;
    const share = this.size.share(size + upcoming, lanes);
    if (!this.spec.job.config.shared) return share;
    return Math.max(
      share,
      this.size.longShare(upcoming < Infinity ? size + upcoming : size, lanes),
    );
  }

  private sendNew(): boolean {
    const { input, window } = this;
    if (input.size === 0 || this.failing) return false;
    const lanes = this.pool.lanes.length;
    const flowing = this.output.room > 0 && this.heldBytes < REORDER_BYTES;
    if (window.batches.length >= lanes * (flowing ? REORDER_DEPTH : DEPTH)) return false;
    const count = this.nextCount();
    const lane = this.findLane(input.size >= count || input.room === 0 || input.ended);
    if (lane) this.send(window.add(input.read(count)), lane);
    return lane !== undefined;
  }

  private send(batch: Batch, lane: Lane): void {
    const start = performance.now();
    const encoded = this.context.codec.encode(batch.chunk.items, 'copy');
    const [refusal] = encoded.refused;
    if (refusal) {
      this.backlog = true;
      this.window.cutBack(batch, Math.max(1, refusal.position));
      if (refusal.position > 0) return this.send(batch, lane);
      batch.markFailed(0, Fault.wrap(refusal.error));
      this.settle(batch);
      return this.wake();
    }
    batch.id = this.lastId = (this.lastId % 0x7fffffff) + 1;
    batch.offset = batch.passed = 0;
    batch.allowed = this.spec.job.config.pipelined ? this.allowance(batch) : 0;
    batch.consumed = encoded.consumes;
    this.running.set(batch.id, batch);
    this.pool.assign(lane, batch);
    for (const { stage } of this.spec.stages) countBatch(stage, batch.size);
    this.job.send(
      lane.member,
      {
        type: 'batch',
        id: batch.id,
        lane: lane.id,
        packet: encoded.packet,
        allowed: batch.allowed,
        keep: batch.consumed,
        suspect: batch.losses > 0 || batch.crashes !== undefined,
        timeouts: batch.timeouts,
        reportAfterMs: this.size.plannedMs(batch.size) * OVERRUN,
      },
      encoded.transfer,
    );
    countCopy(this.spec.stages[0].stage, start, encoded.bytes);
  }

  /** If pipelined, a batch may enter the steps that every batch before it is through. */
  private allowance(batch: Batch): number {
    let steps = this.spec.stages.length;
    for (const earlier of this.window.batches) {
      if (earlier === batch) break;
      if (!earlier.outcome) steps = Math.min(steps, earlier.passed);
      else if (this.isFatal(earlier)) return 0;
    }
    return steps;
  }

  private advanceAllowances(): void {
    for (const batch of this.running.values()) {
      const allowed = this.allowance(batch);
      if (allowed <= batch.allowed) continue;
      batch.allowed = allowed;
      this.job.send(batch.lane!.member, { type: 'allow', id: batch.id, allowed });
    }
  }

  /** Frees the lanes of the batches that have not begun, for those that now come before them. */
  private recallUnstarted(): void {
    for (const batch of this.running.values()) {
      if (batch.allowed > 0 || batch.consumed) continue;
      batch.allowed = Infinity;
      this.job.send(batch.lane!.member, { type: 'recall', id: batch.id });
    }
  }

  private accept(batch: Batch, report: BatchReport): void {
    const { count, remaining } = report;
    if (count + remaining === 0) return this.recall(batch);
    if (count + remaining < batch.size) {
      this.window.cutBack(batch, count + remaining);
      this.backlog = true;
      if (this.spec.job.config.pipelined) this.recallUnstarted();
    }
    if (report.pauses) this.paused.add(batch);
    const outcome = record(report, this.spec.stages, this.context.codec);
    this.traceFlight(batch.lane!, report.ms);
    if (count === 0) return this.size.record(remaining, report.ms, batch.chunk.bytes);
    const done = remaining > 0 ? this.window.cutFront(batch, count) : batch;
    if (remaining === 0) this.takeOffLane(batch, true);
    done.outcome = outcome;
    this.size.record(count, report.ms, Math.max(done.chunk.bytes, report.bytes));
    this.settle(done);
  }

  /** Threads' own spans leave out the time for which calls wait, so such stages get these too. */
  private traceFlight(lane: Lane, ms: number): void {
    const { trace } = this.context;
    if (!trace || lane.id >= TRACED_LANES || !notesOf(this.spec.stages[0].stage).waits) return;
    const end = performance.now();
    trace.span('batches in flight', `${this.label} #${lane.id}`, this.label, end - ms, end);
  }

  private takeOffLane(batch: Batch, finished: boolean): void {
    this.running.delete(batch.id);
    this.paused.delete(batch);
    this.pool.release(batch, finished);
  }

  private recall(batch: Batch): void {
    this.takeOffLane(batch, false);
    batch.passed = 0;
    this.backlog = true;
  }

  private settle(batch: Batch): void {
    this.heldBytes += batch.chunk.bytes + batch.outcome!.bytes;
    this.failing ||= this.isFatal(batch);
    if (!this.spec.ordered) this.finished.push(batch);
  }

  private isFatal(batch: Batch): boolean {
    const { stages } = this.spec;
    return batch.outcome!.failures.some(
      ({ step, fault }) => stages[step].onError === 'fail' || fault.code === 'CAPTURE_WRITE',
    );
  }
}
