import type { Loss } from '../../runtime/executor.js';
import { BATCH_MS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { indexAt, indexesOf, type Chunk } from '../../runtime/flow/chunk.js';
import type { OssatureError } from '../../serialize/errors.js';
import { ChunkInput } from '../batches/batch-input.js';
import type { Batch, Lane } from '../batches/batch.js';
import { lossError } from '../batches/delivery.js';
import type { DispatchSpec } from '../batches/dispatch-spec.js';
import { Dispatcher } from '../batches/dispatcher.js';
import type { FromLanes } from '../batches/protocol.js';
import type { RunContext } from '../plan.js';
import type { CallHolder } from './calls.js';
import { openLanes } from './supervisor.js';

/** A batch of calls is planned to take this share of the time of a stream's. */
const TIME_SHARE = 1 / 10;
/** How many times its planned time a batch's calls may wait to begin. */
const PATIENCE = 2;
const MAX_DOUBLINGS = 10;
/** Each report is on one call. It counts for this many, or batches could not grow. */
const REPORT_WEIGHT = 16;

/** No order, no fault that ends the stream, and spare members for lanes whose own thread is blocked. */
function forCalls(
  spec: DispatchSpec,
  { session, place, places: placeCount }: RunContext,
): DispatchSpec {
  const { job, lanes } = spec;
  const steps = job.config.steps.map((step) => ({ ...step, drops: true }));
  const config = {
    ...job.config,
    steps,
    callLanes: lanes,
    isKeyed: place !== undefined && lanes === 1,
  };
  const spare = job.config.pinned || job.peers ? [] : Array(placeCount).keys();
  return {
    ...spec,
    job: { ...job, config, places: [...new Set([...job.places, ...spare])] },
    homes: job.places.length,
    stages: spec.stages.map((stage) => ({ ...stage, onError: 'skip' })),
    survivesWrites: true,
    ordered: false,
    movable: false,
    batchMs: (session.batchMs ?? BATCH_MS) * TIME_SHARE,
    open: session.isRemote ? undefined : (...args) => openLanes(session, ...args),
  };
}

function chunkOf({ input }: Batch): Chunk {
  return (input as ChunkInput).chunk;
}

/** The dispatcher of a stage whose items are calls. No call ever queues on a lane behind another batch. */
export class CallDispatcher extends Dispatcher implements CallHolder {
  private readonly calls = this.context.calls!;

  constructor(context: RunContext, spec: DispatchSpec, input: Channel, output: Channel) {
    super(context, forCalls(spec, context), input, output);
    this.calls.addHolder(this);
  }

  get working(): number {
    return this.running.size;
  }

  cancel(index: number): void {
    for (const batch of this.running.values()) {
      const { first, indexes, items } = chunkOf(batch);
      const at = indexes ? indexes.indexOf(index) : index - first;
      if (at < 0 || at >= items.length) continue;
      const message = { type: 'cancel', id: batch.id, position: batch.offset + at } as const;
      const { member } = batch.lane!;
      const { peers, places } = this.spec.job;
      for (const peer of peers ? places.keys() : []) {
        if (peer !== member) this.job.send(peer, { ...message, toPeer: true });
      }
      return this.job.send(member, message);
    }
  }

  override receive(member: number, message: FromLanes): void {
    if (message.type !== 'blocked') super.receive(member, message);
    else if (message.isBlocked) this.pool.suspend(member);
    else this.resumed(member);
  }

  override lost(member: number, loss: Loss): void {
    this.scheduler.together(() => {
      super.lost(member, loss);
      this.resumed(member);
    });
  }

  /** Calls may be waiting for a blocked member, with no batch on any lane. */
  protected override get isBusy(): boolean {
    return this.window.batches.length > 0 || this.input.size > 0;
  }

  protected override get demand(): number {
    return this.size.items * this.pool.lanes.length;
  }

  protected override findLane(): Lane | undefined {
    return this.pool.idleLane;
  }

  /** A lane's whole part of the waiting calls, or more if they take less time than a message. */
  protected override nextCount(): number {
    return Math.max(1, this.size.share(2 * this.input.size, this.pool.lanes.length));
  }

  protected override overrunMs({ recalls }: Batch): number {
    return this.size.targetMs * PATIENCE * 2 ** Math.min(recalls, MAX_DOUBLINGS);
  }

  protected override measure(calls: number, ms: number, bytes: number): void {
    if (ms > 0) super.measure(calls * REPORT_WEIGHT, ms * REPORT_WEIGHT, bytes * REPORT_WEIGHT);
  }

  protected override failBatch(batch: Batch, cause: OssatureError): void {
    for (const index of indexesOf(chunkOf(batch)))
      this.calls.reject(index, lossError(this.context, this.spec, index, cause));
  }

  protected override send(batch: Batch, lane: Lane): void {
    const chunk = chunkOf(batch);
    const isOpen = (_: unknown, at: number): boolean => this.calls.isOpen(indexAt(chunk, at));
    if (!chunk.items.every(isOpen)) {
      const [items, indexes] = [chunk.items.filter(isOpen), indexesOf(chunk).filter(isOpen)];
      batch.input = new ChunkInput({ items, first: indexes[0], indexes, bytes: chunk.bytes });
    }
    if (batch.size > 0) return super.send(batch, lane);
    batch.outcome = { values: [], origins: undefined, items: 0, bytes: 0, failures: [] };
    this.settle(batch);
    this.wake();
  }
}
