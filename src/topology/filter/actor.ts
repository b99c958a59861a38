import {
  BATCH_MS,
  BatchSize,
  MAX_BATCH_BYTES,
  MAX_BATCH_ITEMS,
} from '../../runtime/flow/batch-size.js';
import type { Actor, ActorContext } from '../../runtime/executor.js';
import { AsyncTimeSlice } from '../../runtime/time-slice.js';
import { OssatureError } from '../../serialize/errors.js';
import { streamEstimator } from '../../serialize/values/estimate-bytes.js';
import { decodeUntilError } from '../../serialize/values/encode-or-throw.js';
import { Fault } from '../batches/fault.js';
import { iteratorOf, readWhile } from './generator.js';
import {
  OUTPUT_CREDIT,
  type FilterEnd,
  type FromFilter,
  type InputBatch,
  type ToFilter,
} from './protocol.js';

// V8 resolves a promise sooner with a result that has `value` before `done`, as its own do.
const DONE = { value: undefined, done: true } as const;

/** Runs one Filter's generator in a worker: batches in, batches out, each under credit. */
class FilterActor implements Actor<ToFilter> {
  private readonly size = new BatchSize();
  private readonly arrived: InputBatch[] = [];
  private batchBytes = 0;
  private items: unknown[] = [];
  private position = 0;
  /** How many items the batches before `items` had. */
  private itemsBefore = 0;
  private batchStart = 0;
  private batchesBegun = 0;
  /** A batch has been asked for and has not arrived. The first needs no asking. */
  private asked = true;
  private end: 'clean' | 'failed' | undefined;
  /** What was thrown into the generator to stop it. */
  private stopError: Error | undefined;
  /** The item after `items`, if it could not be rebuilt. It stops the generator too. */
  private unreadable: OssatureError | undefined;
  private outputs: unknown[] = [];
  private outputBytes = 0;
  private readonly estimate = streamEstimator();
  private credit = OUTPUT_CREDIT;
  private taken = 0;
  /** When the time that has not been reported began; 0 while waiting for the caller. */
  private busySince = 0;
  private flushAt = 0;
  /** The generator has been stopped only for the event loop's sake, and will soon yield more. */
  private isYielding = false;
  private readonly slice: AsyncTimeSlice;
  private readonly waiters: (() => void)[] = [];
  private running: Promise<void> | undefined;
  private closed = false;

  constructor(
    private readonly fn: number,
    private readonly context: ActorContext<FromFilter>,
  ) {
    this.slice = new AsyncTimeSlice(context.marker, () => {
      if (this.outputs.length > 0 && (!this.isYielding || performance.now() > this.flushAt))
        this.flush();
    });
  }

  receive(message: ToFilter): void {
    if (message.type === 'start') return this.start();
    if (message.type === 'credit') this.credit += message.credit;
    else if (message.type === 'end') this.end = message.failed ? 'failed' : 'clean';
    else {
      this.arrived.push(message);
      this.credit += message.credit;
      this.asked = false;
    }
    this.wakeWaiters();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.wakeWaiters();
    await this.running;
  }

  /** The permit is never released: the generator's state cannot move. */
  private start(): void {
    if (this.context.permit?.acquire() !== false) this.running = this.run();
  }

  private async run(): Promise<void> {
    const { revived } = this.context;
    const fn = revived.functions[this.fn] as (inputs: unknown) => AsyncIterable<unknown>;
    const inputs: AsyncIterableIterator<unknown> = {
      next: () => this.next(),
      [Symbol.asyncIterator]: () => inputs,
    };
    let fault: FilterEnd['fault'];
    try {
      this.busySince = this.slice.resume();
      await this.readOutputs(iteratorOf(fn(inputs)));
    } catch (thrown) {
      // There is no run left to fail, so `close` rejects with it.
      if (this.closed && !this.isStopError(thrown)) throw thrown;
      const item = this.itemsBefore + this.position - 1;
      fault = { ...Fault.from(thrown, revived, this.fn).encode(revived.codec), item };
    }
    if (this.stopError && this.unreadable) {
      const item = this.itemsBefore + this.items.length;
      fault = { ...Fault.wrap(this.unreadable).encode(revived.codec), item };
    }
    this.flush({ ending: { halted: this.stopError !== undefined && !this.unreadable, fault } });
    this.closed = true;
  }

  private async readOutputs(outputs: AsyncIterator<unknown>): Promise<void> {
    let wasStopped = false;
    const accept = (output: unknown): boolean => {
      wasStopped = this.stopError !== undefined || this.closed;
      if (wasStopped) return false;
      this.keep(output);
      return this.credit > 0 && !this.slice.isOver();
    };
    while (await readWhile(outputs, accept)) {
      if (!wasStopped) await this.pause();
      if (wasStopped || this.closed) return void (await outputs.return?.());
    }
  }

  private isStopError(thrown: unknown): boolean {
    return (
      this.stopError !== undefined &&
      (thrown === this.stopError || Object(thrown).cause === this.stopError)
    );
  }

  private keep(output: unknown): void {
    const kept =
      typeof output === 'number' || typeof output === 'string' ? output : this.copy(output);
    this.outputs.push(kept);
    this.outputBytes +=
      typeof kept === 'number' ? Float64Array.BYTES_PER_ELEMENT : this.estimate(kept);
    const full = this.outputs.length >= MAX_BATCH_ITEMS || this.outputBytes >= MAX_BATCH_BYTES;
    // An output after a pause goes at once, since the generator may now block for long.
    if (full || this.slice.tick() > this.flushAt) this.flush();
  }

  /** The generator may go on changing what it has yielded. */
  private copy(output: unknown): unknown {
    try {
      return this.context.revived.codec.snapshot(output);
    } catch (thrown) {
      throw thrown instanceof OssatureError ? Fault.wrap(thrown) : thrown;
    }
  }

  private next(): Promise<IteratorResult<unknown>> {
    if (this.position >= this.items.length || this.closed || this.slice.isOver())
      return this.refill();
    this.taken++;
    return Promise.resolve({ value: this.items[this.position++], done: false });
  }

  private async refill(): Promise<IteratorResult<unknown>> {
    if (this.slice.isOver()) await this.pause();
    if (this.position >= this.items.length && this.batchStart > 0) {
      this.size.record(this.position, performance.now() - this.batchStart, this.batchBytes);
      this.batchStart = 0;
    }
    while (this.position >= this.items.length && !this.closed) {
      if (this.unreadable) break;
      else if (this.arrived.length > 0) this.begin(this.arrived.shift()!);
      else if (this.end === 'clean') return DONE;
      else if (this.end === 'failed') break;
      else {
        this.flush({ want: this.ask(), starvedAfter: this.batchesBegun });
        await this.sleepWhile(() => this.arrived.length === 0 && !this.end);
      }
    }
    if (this.position >= this.items.length || this.closed) {
      throw (this.stopError ??= new OssatureError(
        'ABORT_ERR',
        'The run ended before its input did.',
      ));
    }
    this.taken++;
    return { value: this.items[this.position++], done: false };
  }

  private begin(batch: InputBatch): void {
    this.batchStart = performance.now();
    this.batchBytes = batch.bytes;
    this.itemsBefore += this.items.length;
    const { items, error } = decodeUntilError(this.context.revived.codec, batch.packet);
    this.items = items;
    this.unreadable = error;
    this.position = 0;
    this.batchesBegun++;
    if (this.size.prefetch(false) && !this.end && !this.asked) this.flush({ want: this.ask() });
  }

  private ask(): number {
    const want = this.asked ? 0 : this.size.items;
    this.asked = true;
    return want;
  }

  private flush(fields: Partial<FromFilter> = {}): void {
    if (this.closed) return;
    const { outputs, busySince } = this;
    const encoded =
      outputs.length > 0 ? this.context.revived.codec.encode(outputs, 'give') : undefined;
    const now = performance.now();
    const message: FromFilter = {
      outputs: encoded?.packet,
      bytes: encoded?.bytes ?? 0,
      want: 0,
      starvedAfter: -1,
      taken: this.taken,
      busyMs: busySince && now - busySince,
      ending: undefined,
      ...fields,
    };
    this.context.send(message, encoded?.transfer);
    if (encoded) {
      this.credit--;
      this.outputs = [];
      this.flushAt = now + BATCH_MS;
    }
    this.busySince &&= now;
    this.outputBytes = this.taken = 0;
  }

  private async pause(): Promise<void> {
    this.isYielding = this.credit > 0;
    await this.slice.yielded;
    this.isYielding = false;
    await this.sleepWhile(() => this.credit <= 0);
  }

  private async sleepWhile(blocked: () => boolean): Promise<void> {
    const busyMs = this.busySince && performance.now() - this.busySince;
    this.busySince = 0;
    while (blocked() && !this.closed) await new Promise<void>((wake) => this.waiters.push(wake));
    this.busySince = this.slice.resume() - busyMs;
  }

  private wakeWaiters(): void {
    for (const wake of this.waiters.splice(0)) wake();
  }
}

export default function createActor(fn: number, context: ActorContext<FromFilter>): FilterActor {
  return new FilterActor(fn, context);
}
