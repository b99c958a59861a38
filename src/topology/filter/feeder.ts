import { FILTER_RESTARTS } from '../../runtime/crash-policy.js';
import type { Channel, Failure } from '../../runtime/flow/channel.js';
import { indexAt, sliceChunk, type Chunk } from '../../runtime/flow/chunk.js';
import type { Job, JobListener, Loss, Withdrawal } from '../../runtime/executor.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import { countBatch, countCopy, type StageStats } from '../../runtime/stats.js';
import { OssatureError } from '../../serialize/errors.js';
import { decodeUntilError } from '../../serialize/values/encode-or-throw.js';
import { stageError } from '../stage-errors.js';
import type { RunContext } from '../plan.js';
import { OUTPUT_CREDIT, type FromFilter, type ToFilter } from './protocol.js';

interface SentBatch extends Pick<Chunk, 'first' | 'indexes'> {
  /** How many items were sent before it. */
  readonly offset: number;
}

/** Feeds one Filter's generator as it asks, and passes on what it yields. */
export class Feeder extends Operator implements JobListener<FromFilter> {
  private readonly job: Job<ToFilter>;
  private readonly yielded: Chunk[] = [];
  private emitted = 0;
  /** Batches of output that have been passed on, and that the actor has not been told of. */
  private creditOwed = 0;
  /** The indexes of the last two batches sent. The generator is in one of them, as it asks only one ahead. */
  private recent: SentBatch[] = [];
  private itemsSent = 0;
  /** The messages sent before the actor's first answer. Until then it can be restarted elsewhere. */
  private unanswered: ToFilter[] | undefined = [];
  private restarts = 0;
  private want = 1;
  private sent = 0;
  private starvedAfter = -1;
  /** Set once the generator has been told that its input is over. */
  private inputEnd: { failure: Failure | undefined } | undefined;
  /** Set once the generator is over. */
  private ending: { failure: Failure | undefined } | undefined;

  constructor(
    private readonly context: RunContext,
    private readonly stage: StageStats,
    fn: number,
    private readonly input: Channel,
    private readonly output: Channel,
  ) {
    super(context.scheduler, [input], [output]);
    const places = context.place === undefined ? context.session.claim(1) : [context.place];
    const module = 'topology/filter/actor';
    const spec = { module, config: fn, label: stage.name, places, stateful: true } as const;
    this.job = context.session.open<ToFilter, FromFilter>(spec, context.scheduler.scoped(this));
    stage.workers++;
  }

  override start(): void {
    this.send({ type: 'start' });
    super.start();
  }

  protected pump(): void {
    const { input, output, yielded, job } = this;
    while (yielded.length > 0 && output.room > 0) {
      output.write(yielded.shift()!);
      this.creditOwed++;
    }
    if (this.ending) {
      job.close(true);
      input.close();
      if (yielded.length === 0) this.finish(this.ending.failure);
      return;
    }
    if (!this.inputEnd && this.want > 0 && input.size > 0) this.feed(input.read(this.want));
    if (!this.inputEnd && input.drained) this.endInput(input.failure);
    if (this.creditOwed >= OUTPUT_CREDIT / 2)
      job.send(0, { type: 'credit', credit: this.takeCredit() });
    const starved = this.starvedAfter === this.sent && !this.inputEnd;
    job.setBusy(!starved && yielded.length + this.creditOwed < OUTPUT_CREDIT);
  }

  receive(_member: number, message: FromFilter): void {
    const { stage } = this;
    const { codec } = this.context;
    this.unanswered = undefined;
    if (this.ending) return;
    stage.items += message.taken;
    stage.busyMs += message.busyMs;
    this.starvedAfter = message.starvedAfter;
    if (message.outputs) {
      const start = performance.now();
      const { items, error } = decodeUntilError(codec, message.outputs);
      countCopy(stage, start, message.bytes);
      if (error) {
        this.ending = { failure: { error: stageError(error.code, stage.name, undefined, error) } };
        this.job.close(false);
      }
      this.yielded.push({ items, first: this.emitted, indexes: undefined, bytes: message.bytes });
      this.emitted += items.length;
    }
    if (message.ending) {
      const { fault, halted } = message.ending;
      const cause = fault && codec.decodeThrown(fault.thrown);
      const index = fault && this.indexOf(fault.item);
      const at = index === undefined ? undefined : this.context.numbering.locate(index);
      const own = fault && { error: stageError(fault.code, stage.name, at, cause) };
      this.ending ??= { failure: halted ? this.inputEnd?.failure : own };
    }
    if (message.want > 0) this.input.demand = this.want = message.want;
    this.wake();
  }

  lost(_member: number, { cause, culprit, overdue }: Loss): void {
    if (this.unanswered && typeof culprit === 'string' && this.restarts++ < FILTER_RESTARTS) {
      for (const message of this.unanswered) this.job.send(0, message);
      return;
    }
    const remedy = overdue
      ? 'A stage with `timeoutMs` looped after an `await`, which only the end of its thread stops. Give that stage a Runtime of its own, or put its loop before the `await`.'
      : 'Run the stream again, or use an Atomic, whose items can be run again.';
    const message = `Its thread died (${cause.message}), and the Filter's state with it. ${remedy}`;
    const error = new OssatureError('STATE_LOST', message, { cause });
    this.ending ??= {
      failure: { error: stageError(error.code, this.stage.name, undefined, error) },
    };
    this.wake();
  }

  blocked(_member: number, withdraw: () => Withdrawal | undefined): void {
    const { unanswered } = this;
    if (!unanswered) return;
    this.scheduler.together(() => {
      if (withdraw()) for (const message of unanswered) this.job.send(0, message);
    });
  }

  protected override release(): void {
    this.job.close(false);
  }

  private send(message: ToFilter, transfer?: ArrayBuffer[]): void {
    this.unanswered?.push(message);
    this.job.send(0, message, this.unanswered ? [] : transfer);
  }

  private feed(chunk: Chunk): void {
    const start = performance.now();
    const { packet, transfer, refused, consumes } = this.context.codec.encode(chunk.items, 'copy');
    if (refused.length > 0) {
      const [{ position, error }] = refused;
      if (position > 0) this.feed(sliceChunk(chunk, 0, position));
      const at = this.context.numbering.locate(indexAt(chunk, position));
      return this.endInput({ error: stageError(error.code, this.stage.name, at, error) });
    }
    const { first, indexes, bytes } = chunk;
    if (consumes) this.unanswered = undefined;
    this.send({ type: 'items', packet, bytes, credit: this.takeCredit() }, transfer);
    this.recent = [...this.recent.slice(-1), { first, indexes, offset: this.itemsSent }];
    this.itemsSent += chunk.items.length;
    countBatch(this.stage, chunk.items.length);
    countCopy(this.stage, start, bytes);
    this.sent++;
    this.want = 0;
  }

  private takeCredit(): number {
    const credit = this.creditOwed;
    this.creditOwed = 0;
    return credit;
  }

  private indexOf(item: number): number | undefined {
    const batch = this.recent.findLast(({ offset }) => offset <= item);
    return batch && indexAt(batch, item - batch.offset);
  }

  private endInput(failure: Failure | undefined): void {
    if (this.inputEnd) return;
    this.inputEnd = { failure };
    this.send({ type: 'end', failed: failure !== undefined });
  }
}
