import { BatchSize, MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel, Failure } from '../../runtime/flow/channel.js';
import type { Job, JobListener, Loss, Withdrawal } from '../../runtime/executor.js';
import { countBatch, countCopy, notesOf } from '../../runtime/stats.js';
import type { OssatureError } from '../../serialize/errors.js';
import type { RunContext } from '../plan.js';
import { StageOperator } from '../stage-operator.js';
import { ChunkInput, type BatchSupply } from './batch-input.js';
import { BatchWindow, type Batch, type Lane } from './batch.js';
import { deliver, isFatal, lossError, record, reduces, traceFlight, weightOf } from './delivery.js';
import type { DispatchSpec } from './dispatch-spec.js';
import { Fault } from './fault.js';
import { recoverBatch } from './crash-recovery.js';
import type { FromLanes, BatchReport, ToLanes } from './protocol.js';
import { LanePool } from './lane-pool.js';
import { Pipelining } from './pipelining.js';

/** Batches for each lane that may be under way or waiting while the next step has no room. */
const DEPTH = 2;
/** Batches for each lane that may overtake a slow one, and the most bytes that they may hold. */
const REORDER_DEPTH = 64;
const REORDER_BYTES = 64 * MAX_BATCH_BYTES;

/** How many times its planned time a batch may take before it reports what it has. */
const OVERRUN = 2.5;

/** A Reduce's batches take this many times as long as the caller takes to unpack and merge their results. */
const REDUCE_RATIO = 60;

/** Cuts a stream into batches, gives them to lanes as those ask, and passes the results on. */
export class Dispatcher extends StageOperator<DispatchSpec> implements JobListener<FromLanes> {
  readonly blocked = this.spec.movable ? this.takeBack.bind(this) : undefined;
  private readonly label = this.spec.stages.map(({ stage }) => stage.name).join(' + ');
  protected readonly job: Job<ToLanes> = this.openJob();
  protected readonly pool = new LanePool(
    this.spec.lanes,
    this.spec.job.places.length,
    this.spec.homes,
  );
  protected readonly window = new BatchWindow();
  private readonly supply: BatchSupply = this.spec.pieces ?? this.input;
  protected readonly size = new BatchSize(
    this.spec.batchMs ?? this.context.session.batchMs,
    this.spec.pieces ? Infinity : MAX_BATCH_ITEMS,
  );
  protected readonly running = new Map<number, Batch>();
  private readonly pipelining = this.spec.job.config.pipelined
    ? new Pipelining(this.spec, this.window, this.running, this.job)
    : undefined;
  /** Running batches whose lanes wait to be told to resume. */
  private readonly paused = new Set<Batch>();
  /** In an unordered segment, the batches that have their outcome. */
  private readonly finished: Batch[] = [];
  /** How many batches have their outcome, and their bytes. */
  private heldBatches = 0;
  private heldBytes = 0;
  /** Some batch may be waiting to be sent again. */
  private backlog = false;
  /** An item has a fault that will end the stream, so nothing new is begun. */
  private failing = false;
  private lastId = 0;

  constructor(context: RunContext, spec: DispatchSpec, input: Channel, output: Channel) {
    super(context, spec, input, output);
    if (spec.pieces) spec.pieces.reader = this;
  }

  protected pump(): void {
    const { supply: input, window } = this;
    const failure = this.emit();
    if (failure || this.stopped) return this.finish(failure);
    if (this.backlog) this.resend();
    while (!this.backlog && this.sendNew());
    this.pipelining?.advance();
    for (const batch of this.paused) {
      if (!this.mayAddOutput(batch)) continue;
      this.paused.delete(batch);
      this.job.send(batch.lane!.member, { type: 'resume', id: batch.id });
    }
    this.job.setBusy(this.isBusy);
    if (input.drained && window.batches.length === 0) return this.finish(input.failure);
    input.demand = this.demand;
  }

  protected get isBusy(): boolean {
    return this.running.size > 0 && (this.paused.size === 0 || this.output.room > 0);
  }

  protected get demand(): number {
    const isEndUnknown = this.spec.job.config.shared && this.supply.upcoming === Infinity;
    const reserve = isEndUnknown ? this.size.reserve(this.pool.lanes.length) : 0;
    return Math.max(this.size.items, this.nextCount(), reserve);
  }

  receive(_member: number, message: FromLanes): void {
    if (message.type === 'notice') return this.spec.onNotice?.(message.body);
    if (message.type === 'waits') this.noteWaiting();
    else if (message.type === 'passed') this.running.get(message.id)!.passed = message.passed;
    else if (message.type === 'report') this.accept(this.running.get(message.id)!, message);
    this.wake();
  }

  lost(member: number, loss: Loss): void {
    const { stages } = this.spec;
    this.spec.onLoss?.();
    for (const batch of [...this.running.values()]) {
      if (loss.tasks ? !loss.tasks.includes(batch.id) : batch.lane!.member !== member) continue;
      this.recall(batch);
      const cause = recoverBatch(batch, loss, this.window, stages);
      if (cause) this.failBatch(batch, cause);
      else if (batch.outcome) this.settle(batch);
      if (this.stopped) return;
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
    const { supply: input, window } = this;
    const workers = this.spec.job.config.pipelined ? 1 : this.pool.lanes.length;
    for (const { stage } of this.spec.stages) stage.workers += workers;
    this.job.close(input.drained && window.batches.length === 0 && !this.failing);
    this.spec.pieces?.close();
  }

  /** The batch cannot be sent again, though none of its items is to blame. */
  protected failBatch({ input }: Batch, cause: OssatureError): void {
    this.context.fail(lossError(this.context, this.spec, input.firstIndex, cause));
  }

  private openJob(): Job<ToLanes> {
    const spec = { ...this.spec.job, label: this.label };
    const listener = this.scheduler.scoped(this);
    return this.spec.open?.(spec, listener) ?? this.context.session.open(spec, listener);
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
      this.pipelining?.recallUnstarted();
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
      this.heldBatches--;
      this.heldBytes -= batch.input.bytes + batch.outcome.bytes;
      const failure = deliver(batch, spec, this.context, output);
      if (failure) return failure;
      batch.releaseItems();
    }
    return undefined;
  }

  /** A lane for the next batch. One that is busy gets it only if the batch is worth the wait. */
  protected findLane(full: boolean): Lane | undefined {
    const { shared, pipelined } = this.spec.job.config;
    const plenty = this.supply.size + this.supply.upcoming > 4 * this.pool.lanes.length;
    const ahead = full && !pipelined && (!shared || this.size.prefetch(plenty));
    return this.pool.idleLane ?? (ahead ? this.pool.laneWithRoom : undefined);
  }

  /** The oldest batch may always go on, since the outputs that are held may be waiting for it. */
  private mayAddOutput(batch: Batch): boolean {
    if (this.spec.ordered && batch === this.window.batches[0]) return true;
    const mayNeverEnd = batch.reportedOutputs > 0 && this.heldBatches >= this.maxBatches;
    return this.heldBytes < REORDER_BYTES && !mayNeverEnd;
  }

  private get maxBatches(): number {
    const flowing = this.output.room > 0 && this.heldBytes < REORDER_BYTES;
    return this.pool.lanes.length * (flowing ? REORDER_DEPTH : DEPTH);
  }

  /** Sends waiting batches, oldest first. */
  private resend(): void {
    const { batches } = this.window;
    for (let i = 0; i < batches.length; i++) {
      const batch = batches[i];
      if (batch.outcome && isFatal(batch.outcome, this.spec)) break;
      if (batch.outcome || batch.lane) continue;
      const lane = this.mayAddOutput(batch) && this.findLane(true);
      if (!lane) return;
      if (!batch.hasHistory)
        this.window.cutBack(batch, Math.ceil(this.size.items * batch.input.positionsPerItem));
      this.send(batch, lane);
    }
    this.backlog = false;
  }

  protected nextCount(): number {
    const { size, upcoming } = this.supply;
    const lanes = this.pool.lanes.length;
    const share = this.size.share(size + upcoming, lanes);
    if (!this.spec.job.config.shared) return share;
    return Math.max(
      share,
      this.size.longShare(upcoming < Infinity ? size + upcoming : size, lanes),
    );
  }

  private sendNew(): boolean {
    const { supply: input, window } = this;
    const { pieces } = this.spec;
    if (this.failing) return false;
    pieces?.fill();
    if (input.size === 0 || window.batches.length >= this.maxBatches) return false;
    const count = this.nextCount();
    const lane = this.findLane(input.size >= count || input.room === 0 || input.ended);
    if (!lane) return false;
    this.send(window.add(pieces?.take(count) ?? new ChunkInput(this.input.read(count))), lane);
    return true;
  }

  protected send(batch: Batch, lane: Lane): void {
    const start = performance.now();
    const encoded = batch.input.encode(this.context.codec);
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
    batch.allowed = this.pipelining?.allowance(batch) ?? 0;
    batch.consumed = encoded.consumes;
    this.running.set(batch.id, batch);
    this.pool.assign(lane, batch);
    const items = Math.ceil(batch.size / batch.input.positionsPerItem);
    for (const { stage } of this.spec.stages) countBatch(stage, items);
    const message = batch.toMessage(encoded.packet, this.overrunMs(batch, items));
    if (this.spec.pieces) message.isPiece = true;
    this.job.send(lane.member, message, encoded.transfer);
    countCopy(this.spec.stages[0].stage, start, encoded.bytes);
  }

  protected overrunMs(_batch: Batch, items: number): number {
    return this.size.plannedMs(items) * OVERRUN;
  }

  protected measure(items: number, ms: number, bytes: number): void {
    this.size.record(items, ms, bytes);
  }

  private accept(batch: Batch, report: BatchReport): void {
    const { count, remaining } = report;
    if (report.isUnreadable) {
      batch.input.noteUnreadable?.();
      this.pipelining?.recallUnstarted();
    }
    if (count + remaining === 0) return this.recall(batch);
    if (count + remaining < batch.size) {
      this.window.cutBack(batch, count + remaining);
      this.backlog = true;
      this.pipelining?.recallUnstarted();
    }
    if (report.pauses) this.paused.add(batch);
    const start = performance.now();
    const outcome = record(report, this.spec, this.context.codec);
    if (reduces(this.spec) && report.items > 0) {
      const { lastMergeMs } = notesOf(this.spec.stages.at(-1)!.stage);
      this.size.lengthen((performance.now() - start + lastMergeMs) * REDUCE_RATIO);
    }
    traceFlight(this.context, this.spec, this.label, batch.lane!, report.ms);
    if (count === 0) {
      const items = Math.ceil(remaining / batch.input.positionsPerItem);
      this.measure(items, report.ms, batch.input.bytes);
      if (outcome.values.length + outcome.failures.length === 0) return;
    }
    const done = remaining > 0 ? this.window.cutFront(batch, count, report.items) : batch;
    if (remaining === 0) this.takeOffLane(batch, true);
    else outcome.nextIndex = batch.input.firstIndex;
    batch.reportedOutputs = report.reportedOutputs ?? 0;
    done.outcome = outcome;
    if (report.items > 0) this.measure(report.items, report.ms, weightOf(done, this.spec));
    this.settle(done);
  }

  private takeOffLane(batch: Batch, finished: boolean): void {
    this.running.delete(batch.id);
    this.paused.delete(batch);
    this.pool.release(batch, finished);
  }

  private recall(batch: Batch): void {
    this.takeOffLane(batch, false);
    batch.passed = 0;
    batch.recalls++;
    this.backlog = true;
  }

  protected settle(batch: Batch): void {
    this.heldBatches++;
    this.heldBytes += batch.input.bytes + batch.outcome!.bytes;
    this.failing ||= isFatal(batch.outcome!, this.spec);
    if (!this.spec.ordered) this.finished.push(batch);
  }
}
