import { BatchSize, MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel, Failure } from '../../runtime/flow/channel.js';
import type { Job, JobListener, JobSpec, Loss, Withdrawal } from '../../runtime/executor.js';
import { countBatch, countCopy, notesOf } from '../../runtime/stats.js';
import type { RunContext } from '../plan.js';
import type { PieceQueue } from '../sources/piece-queue.js';
import { stageError } from '../stage-errors.js';
import { StageOperator } from '../stage-operator.js';
import { ChunkInput, type BatchSupply } from './batch-input.js';
import { BatchWindow, type Batch, type Lane } from './batch.js';
import { deliver, isFatal, record, type SegmentParts } from './delivery.js';
import { Fault } from './fault.js';
import { recoverBatch } from './crash-recovery.js';
import type { FromLanes, LanesConfig, BatchReport, ToLanes } from './protocol.js';
import { LanePool } from './lane-pool.js';
import { Pipelining } from './pipelining.js';

/** Batches for each lane that may be under way or waiting while the next step has no room. */
const DEPTH = 2;
/** Batches for each lane that may overtake a slow one, and the most bytes that they may hold. */
const REORDER_DEPTH = 64;
const REORDER_BYTES = 64 * MAX_BATCH_BYTES;

/** How many times its planned time a batch may take before it reports what it has. */
const OVERRUN = 2.5;

/** A Reduce's batches take this many times as long as the caller takes to unpack their results. */
const REDUCE_RATIO = 60;

/** A trace has a track for this many of a segment's lanes. */
const TRACED_LANES = 8;

export interface DispatchSpec extends SegmentParts {
  /** Its actors run `Lanes`. */
  readonly job: JobSpec & { readonly config: LanesConfig };
  /** The pieces of `source`, which stand in for the input channel. */
  readonly pieces?: PieceQueue | undefined;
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
  private readonly supply: BatchSupply = this.spec.pieces ?? this.input;
  private readonly size = new BatchSize(
    this.context.session.batchMs,
    this.spec.pieces ? Infinity : MAX_BATCH_ITEMS,
  );
  private readonly running = new Map<number, Batch>();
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
    const { supply: input, output, window } = this;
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
        const index = batch.input.firstIndex;
        const location = index === undefined ? undefined : this.context.numbering.locate(index);
        return this.context.fail(stageError(cause.code, stages[0].stage.name, location, cause));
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
    const { supply: input, window } = this;
    const workers = this.spec.job.config.pipelined ? 1 : this.pool.lanes.length;
    for (const { stage } of this.spec.stages) stage.workers += workers;
    this.job.close(input.drained && window.batches.length === 0 && !this.failing);
    this.spec.pieces?.close();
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
  private findLane(full: boolean): Lane | undefined {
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

  private nextCount(): number {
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

  private send(batch: Batch, lane: Lane): void {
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
    this.job.send(
      lane.member,
      {
        type: 'batch',
        id: batch.id,
        lane: lane.id,
        input: encoded.packet,
        isPiece: this.spec.pieces !== undefined,
        size: batch.size,
        reportedOutputs: batch.reportedOutputs,
        allowed: batch.allowed,
        keep: batch.consumed,
        suspect: batch.losses > 0 || batch.crashes !== undefined,
        timeouts: batch.timeouts,
        reportAfterMs: this.size.plannedMs(items) * OVERRUN,
      },
      encoded.transfer,
    );
    countCopy(this.spec.stages[0].stage, start, encoded.bytes);
  }

  private accept(batch: Batch, report: BatchReport): void {
    const { count, remaining } = report;
    if (report.isUnreadable) batch.input.noteUnreadable?.();
    if (report.isUnreadable) this.pipelining?.recallUnstarted();
    if (count + remaining === 0) return this.recall(batch);
    if (count + remaining < batch.size) {
      this.window.cutBack(batch, count + remaining);
      this.backlog = true;
      this.pipelining?.recallUnstarted();
    }
    if (report.pauses) this.paused.add(batch);
    const start = performance.now();
    const outcome = record(report, this.spec, this.context.codec);
    if (this.reduces) this.size.lengthen((performance.now() - start) * REDUCE_RATIO);
    this.traceFlight(batch.lane!, report.ms);
    if (count === 0) {
      const items = Math.ceil(remaining / batch.input.positionsPerItem);
      this.size.record(items, report.ms, batch.input.bytes);
      if (outcome.values.length + outcome.failures.length === 0) return;
    }
    const done = remaining > 0 ? this.window.cutFront(batch, count, report.items) : batch;
    if (remaining === 0) this.takeOffLane(batch, true);
    else outcome.nextIndex = batch.input.firstIndex;
    batch.reportedOutputs = report.reportedOutputs ?? 0;
    done.outcome = outcome;
    if (report.items > 0) this.size.record(report.items, report.ms, this.weightOf(done));
    this.settle(done);
  }

  private get reduces(): boolean {
    return this.spec.stages[this.spec.stages.length - 1].kind === 'reduce';
  }

  /** The bytes that limit a batch's size. A partial result does not shrink with its batch. */
  private weightOf({ input, outcome }: Batch): number {
    if (this.reduces) return input.bytes;
    const forCount = (outcome!.values.length * MAX_BATCH_BYTES) / MAX_BATCH_ITEMS;
    return Math.max(input.bytes, outcome!.bytes, forCount);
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
    this.heldBatches++;
    this.heldBytes += batch.input.bytes + batch.outcome!.bytes;
    this.failing ||= isFatal(batch.outcome!, this.spec);
    if (!this.spec.ordered) this.finished.push(batch);
  }
}
