import * as limits from '../../runtime/batch-size.js';
import { indexAt } from '../../runtime/chunk.js';
import type { Actor, Surroundings } from '../../runtime/executor.js';
import { Turn } from '../../runtime/turn.js';
import { OssatureError } from '../../serialize/errors.js';
import { weigh } from '../../serialize/values/weigh.js';
import { Fault } from '../batches/fault.js';
import {
  OUTPUT_CREDIT,
  type Ending,
  type FromFilter,
  type Items,
  type ToFilter,
} from './protocol.js';

const DONE = { done: true, value: undefined } as const;

/** Runs one Filter's generator in a worker: batches in, batches out, each under credit. */
class Generator implements Actor<ToFilter> {
  private readonly size = new limits.BatchSize();
  private readonly arrived: Items[] = [];
  private batch: Items | undefined;
  private items: unknown[] = [];
  private position = 0;
  private batchStart = 0;
  private batchesBegun = 0;
  /** A batch has been asked for and has not arrived. The first needs no asking. */
  private asked = true;
  private end: 'clean' | 'failed' | undefined;
  /** What was thrown into the generator to stop it. */
  private halt: Error | undefined;
  /** The item after `items`, if it could not be rebuilt. It stops the generator too. */
  private unreadable: { error: OssatureError; index: number } | undefined;
  private outputs: unknown[] = [];
  private outputBytes = 0;
  private credit = OUTPUT_CREDIT;
  private taken = 0;
  /** When the time that has not been reported began; 0 while waiting for the caller. */
  private busySince = 0;
  private flushAt = 0;
  private readonly turn: Turn;
  private readonly sleepers: (() => void)[] = [];
  private running: Promise<void> | undefined;
  private closed = false;

  constructor(
    private readonly fn: number,
    private readonly surroundings: Surroundings<FromFilter>,
  ) {
    this.turn = new Turn(surroundings.marker, () => {
      if (this.outputs.length > 0) this.flush();
    });
  }

  receive(message: ToFilter): void {
    if (message.type === 'start') return this.start();
    if (message.type === 'credit') this.credit++;
    else if (message.type === 'end') this.end = message.failed ? 'failed' : 'clean';
    else {
      this.arrived.push(message);
      this.asked = false;
    }
    this.rouse();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.rouse();
    await this.running;
  }

  /** The permit is never released: the generator's state cannot move. */
  private start(): void {
    if (this.surroundings.permit?.acquire() !== false) this.running = this.run();
  }

  private async run(): Promise<void> {
    const { revived } = this.surroundings;
    const fn = revived.functions[this.fn] as (inputs: unknown) => AsyncIterable<unknown>;
    const inputs: AsyncIterableIterator<unknown> = {
      next: () => this.next(),
      [Symbol.asyncIterator]: () => inputs,
    };
    let fault: Ending['fault'];
    try {
      this.busySince = this.turn.resume();
      for await (const output of iterable(fn(inputs))) {
        if (this.halt || this.closed) break;
        this.keep(output);
        if (this.credit <= 0 || this.turn.isOver()) await this.pause();
        if (this.closed) break;
      }
    } catch (thrown) {
      // There is no run left to fail, so `close` rejects with it.
      if (this.closed && !this.isHalt(thrown)) throw thrown;
      const { code, cause } = Fault.from(thrown, revived, this.fn);
      const index = this.batch && indexAt(this.batch, this.position - 1);
      fault = { code, thrown: revived.codec.encodeThrown(cause), index };
    }
    if (this.halt && this.unreadable) {
      const { error, index } = this.unreadable;
      fault = { code: error.code, thrown: revived.codec.encodeThrown(error), index };
    }
    this.flush({ ending: { halted: this.halt !== undefined && !this.unreadable, fault } });
    this.closed = true;
  }

  private isHalt(thrown: unknown): boolean {
    return this.halt !== undefined && (thrown === this.halt || Object(thrown).cause === this.halt);
  }

  private keep(output: unknown): void {
    try {
      // The generator may go on changing what it has yielded.
      this.outputs.push(this.surroundings.revived.codec.snapshot(output));
    } catch (thrown) {
      throw thrown instanceof OssatureError ? new Fault(thrown.code, thrown) : thrown;
    }
    this.outputBytes += weigh(this.outputs[this.outputs.length - 1]);
    const full =
      this.outputs.length >= limits.MAX_BATCH_ITEMS || this.outputBytes >= limits.MAX_BATCH_BYTES;
    // An output after a quiet spell goes at once, since the generator may now block for long.
    if (full || this.turn.tick() > this.flushAt) this.flush();
  }

  private next(): Promise<IteratorResult<unknown>> {
    if (this.position >= this.items.length || this.closed || this.turn.isOver())
      return this.refill();
    this.taken++;
    return Promise.resolve({ done: false, value: this.items[this.position++] });
  }

  private async refill(): Promise<IteratorResult<unknown>> {
    if (this.turn.isOver()) await this.pause();
    if (this.position >= this.items.length && this.batchStart > 0) {
      this.size.record(this.position, performance.now() - this.batchStart, this.batch!.bytes);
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
      throw (this.halt ??= new OssatureError('ABORT_ERR', 'The run ended before its input did.'));
    }
    this.taken++;
    return { done: false, value: this.items[this.position++] };
  }

  private begin(batch: Items): void {
    this.batchStart = performance.now();
    this.batch = batch;
    const refused = new Map<number, OssatureError>();
    this.items = this.surroundings.revived.codec.decode(batch.packet, refused);
    for (const [position, error] of refused) {
      this.items.length = position;
      this.unreadable = { error, index: indexAt(batch, position) };
      break;
    }
    this.position = 0;
    this.batchesBegun++;
    if (this.size.prefetch(false) && !this.end && !this.asked) this.flush({ want: this.ask() });
  }

  private ask(): number {
    const want = this.asked ? 0 : this.size.items;
    this.asked = true;
    return want;
  }

  private flush(news: Partial<FromFilter> = {}): void {
    if (this.closed) return;
    const { outputs, busySince } = this;
    const encoded =
      outputs.length > 0 ? this.surroundings.revived.codec.encode(outputs, 'give') : undefined;
    const now = performance.now();
    const message: FromFilter = {
      outputs: encoded?.packet,
      bytes: encoded?.bytes ?? 0,
      want: 0,
      starvedAfter: -1,
      taken: this.taken,
      busyMs: busySince && now - busySince,
      ending: undefined,
      ...news,
    };
    this.surroundings.send(message, encoded?.transfer);
    if (encoded) {
      this.credit--;
      this.outputs = [];
      this.flushAt = now + limits.TURN_MS;
    }
    this.busySince &&= now;
    this.outputBytes = this.taken = 0;
  }

  private async pause(): Promise<void> {
    await this.turn.next;
    await this.sleepWhile(() => this.credit <= 0);
  }

  private async sleepWhile(blocked: () => boolean): Promise<void> {
    const busyMs = this.busySince && performance.now() - this.busySince;
    this.busySince = 0;
    while (blocked() && !this.closed) await new Promise<void>((wake) => this.sleepers.push(wake));
    this.busySince = this.turn.resume() - busyMs;
  }

  private rouse(): void {
    for (const wake of this.sleepers.splice(0)) wake();
  }
}

function iterable(result: unknown): AsyncIterable<unknown> {
  if (Symbol.asyncIterator in Object(result) || Symbol.iterator in Object(result)) {
    return result as AsyncIterable<unknown>;
  }
  // An async function that is no generator may yet fail, and must not bring the thread down.
  Promise.resolve(result).catch(() => {});
  const message = 'Its function returned nothing to iterate. Write it as an `async function*`.';
  throw Fault.of('INVALID_ARGUMENT', message);
}

export default function program(fn: number, surroundings: Surroundings<FromFilter>): Generator {
  return new Generator(fn, surroundings);
}
