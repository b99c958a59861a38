import { setImmediate } from 'node:timers';
import type { Actor, ActorContext } from '../../runtime/executor.js';
import { snapshotOrSame } from '../../serialize/values/snapshot-or-same.js';
import { CallBatchRun } from '../callable/call-batch-run.js';
import type { StepFunction } from './batch-context.js';
import { BatchRun } from './batch-run.js';
import { compileLoop } from './compiled-loop.js';
import { collecting } from './expansion.js';
import type { CompiledLoop, LoopContext } from './item-loop.js';
import {
  STEP_KINDS,
  type BatchMessage,
  type FromLanes,
  type LanesConfig,
  type StepKind,
  type ToLanes,
} from './protocol.js';
import { ReportAllowance } from './report-allowance.js';

type AnyRun = BatchRun | CallBatchRun;

/** One thread's lanes of a segment. A lane runs its batches one after another. */
export class Lanes implements Actor<ToLanes>, LoopContext {
  readonly promptReports = new ReportAllowance();
  readonly kinds: readonly StepKind[];
  closed = false;
  steals = 0;
  pruned = 0;
  /** The busy lanes' batches; the first of each is running. */
  private readonly queues = new Map<number, AnyRun[]>();
  private readonly batches = new Map<number, AnyRun>();
  private readonly calls = new Set<Promise<unknown>>();
  private waited = false;
  private halted = false;
  private compiled: { loop: CompiledLoop | undefined } | undefined;

  constructor(
    readonly config: LanesConfig,
    readonly context: ActorContext<FromLanes>,
    readonly functions: readonly StepFunction[],
  ) {
    // Strings that came in a message compare by content, and literals by address.
    this.kinds = config.steps.map(({ kind }) => STEP_KINDS[STEP_KINDS.indexOf(kind)]);
  }

  get compiledLoop(): CompiledLoop | undefined {
    return this.waited ? undefined : (this.compiled ??= { loop: compileLoop(this) }).loop;
  }

  receive(message: ToLanes): void {
    if (message.type !== 'batch') this.batches.get(message.id)?.control(message);
    else if (!this.halted) this.enqueue(message);
  }

  /** No batch holds the permit, so each is waiting to begin or to go on. */
  withdrawn(): void {
    for (const batch of this.batches.values()) batch.withdraw();
    this.batches.clear();
    this.queues.clear();
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.allSettled([...this.batches.values()].map((batch) => batch.stop()));
    await Promise.allSettled(this.calls);
  }

  noteWait(): void {
    if (!this.waited) this.context.send({ type: 'waits' });
    this.waited = true;
  }

  track(call: PromiseLike<unknown>): Promise<unknown> {
    const promise = Promise.resolve(call);
    const forget = (): boolean => this.calls.delete(promise);
    this.calls.add(promise);
    promise.then(forget, forget);
    return promise;
  }

  handBackQueue(lane: number): void {
    const queue = this.queues.get(lane)!;
    while (queue.length > 1 && queue[queue.length - 1].handBack()) {
      this.batches.delete(queue.pop()!.assignment.id);
    }
  }

  private enqueue(assignment: BatchMessage): void {
    const batch = new (this.config.callLanes ? CallBatchRun : BatchRun)(this, assignment);
    const queue = this.queues.get(assignment.lane);
    if (queue?.[0].isHeldUp && this.config.shared && batch.handBack()) return;
    this.batches.set(assignment.id, batch);
    if (queue) return void queue.push(batch);
    this.queues.set(assignment.lane, [batch]);
    this.schedule(batch);
  }

  // A port delivers up to 1,000 messages in a row, so work done in its listener would starve the
  // thread's timers and other ports.
  private schedule(batch: AnyRun): void {
    setImmediate(() => void this.run(batch));
  }

  private async run(batch: AnyRun): Promise<void> {
    if (this.closed) return;
    const { lane } = batch.assignment;
    const failed = await batch.run();
    batch.release();
    if (batch.isWithdrawn) return;
    const queue = this.queues.get(lane)!;
    // A segment's only lane stops at a failure, as a plain loop does.
    if (failed && !this.config.shared && !this.config.pipelined) return void (this.halted = true);
    this.batches.delete(queue.shift()!.assignment.id);
    if (queue.length > 0) this.schedule(queue[0]);
    else this.queues.delete(lane);
    if (batch.assignment.isOnlyCall && this.queues.size === 0) this.context.pollCaller?.();
  }
}

export default function createActor(config: LanesConfig, context: ActorContext<FromLanes>): Lanes {
  const copy = (value: unknown): unknown => snapshotOrSame(context.revived.codec, value);
  const functions = config.steps.map(({ kind, fn, retries, timeoutMs, drops }) => {
    const call = context.revived.functions[fn] as StepFunction;
    const isAllOrNothing = kind === 'flatMap' && (retries > 0 || timeoutMs !== undefined || drops);
    return isAllOrNothing ? collecting(call, copy) : call;
  });
  return new Lanes(config, context, functions);
}
