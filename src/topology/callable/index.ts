// Makes a `Callable`: checks and copies each call's input, and keeps a run going for the calls.
import { AsyncContext } from '../../runtime/async-context.js';
import { checkOptions } from '../../runtime/options.js';
import type { StageStats } from '../../runtime/stats.js';
import type { Codec } from '../../serialize/contract.js';
import { invalidArgument, OssatureError, type ErrorCode } from '../../serialize/errors.js';
import type { Callable, CallOptions } from '../callable.js';
import type { PlanContext, Step } from '../plan.js';
import { aSignal, DEFAULT_MAX_BUFFERED, type RunOptions } from '../run-options.js';
import { prepareRun, type PreparedRun } from '../run.js';
import { callAborted, CallRun } from './call-run.js';

export { CallDispatcher } from './call-dispatcher.js';
export { CallJoiner } from './call-joiner.js';

const callRules = { signal: aSignal };
/** A run that one of these ends while no call is open has lost nothing. */
const HARMLESS_WHEN_IDLE: ErrorCode[] = ['ABORT_ERR', 'RUNTIME_CLOSED', 'CLUSTER_UNAVAILABLE'];

function checkCallOptions(options: CallOptions): void {
  if (aSignal.accepts(options))
    throw invalidArgument('A call: the options are a signal. Write `{ signal }` in their place.');
  checkOptions('A call', options, callRules);
}

/** A copy that the caller cannot change. Buffers that `move` has marked go into it, and are detached now. */
function copyInput(codec: Codec, input: unknown): unknown {
  if (typeof input !== 'object' || input === null) return input;
  try {
    const { packet, transfer, consumes, refused } = codec.encode([input], 'copy');
    if (refused.length > 0) return input;
    return codec.decode(consumes ? structuredClone(packet, { transfer }) : packet)[0];
  } catch {
    // A schema may turn it into something else. If not, the stage that must send it says what is wrong.
    return input;
  }
}

/** The state behind a callable. After a run has failed as a whole, the next call begins another. */
class CallEntry {
  private readonly context = new AsyncContext();
  private readonly prepared: PreparedRun;
  private readonly source: StageStats;
  private current: CallRun;
  /** Resolves when the runs that have failed have rejected their calls. */
  private earlier: Promise<void> | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    plan: (context: PlanContext) => Step[],
    private readonly options: RunOptions,
  ) {
    this.prepared = prepareRun((context) => {
      context.planner.addStage('Initial', context, 'calls').workers = 1;
      return plan(context);
    }, options);
    [this.source] = this.prepared.planner.stages;
    this.current = new CallRun(this.prepared, options, this.source);
  }

  call(input: unknown, options: CallOptions | undefined): Promise<unknown> {
    try {
      if (options !== undefined) checkCallOptions(options);
      const signal = options?.signal;
      this.admit(signal);
      return this.current.add(copyInput(this.prepared.captured.codec, input), signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  close(): Promise<void> {
    return (this.closing ??= this.finish());
  }

  /** Makes room for a call, or throws why there is none. */
  private admit(signal: AbortSignal | undefined): void {
    if (this.closing) {
      const message = 'The callable is closed. Make another with callable().';
      throw new OssatureError('STREAM_CLOSED', message);
    }
    if (signal?.aborted) throw callAborted(signal);
    if (this.current.isOver) this.restart();
    const { maxBuffered = DEFAULT_MAX_BUFFERED, overflow } = this.options;
    if (!this.current.hasWaiting(maxBuffered)) return;
    const message = `The call was refused, because ${maxBuffered} are waiting. Try again later, or raise \`maxBuffered\`.`;
    const error = new OssatureError('BUFFER_OVERFLOW', message);
    const oldest = overflow === 'drop-oldest' ? this.current.oldestUnfed : undefined;
    if (oldest === undefined) throw error;
    this.current.reject(oldest, error);
  }

  private restart(): void {
    this.earlier = Promise.allSettled([this.earlier, this.current.ended]).then(() => {});
    this.current = this.context.scope(() => new CallRun(this.prepared, this.options, this.source));
  }

  private async finish(): Promise<void> {
    this.current.close();
    await this.earlier;
    await this.current.ended.catch((error: unknown) => {
      if (!HARMLESS_WHEN_IDLE.includes(Object(error).code)) throw error;
    });
  }
}

/** Frees what the threads hold for a callable that was dropped without `close`. */
const dropped = new FinalizationRegistry<CallEntry>((entry) => void entry.close().catch(() => {}));

export function createCallable<I, O>(
  plan: (context: PlanContext) => Step[],
  options: RunOptions,
): Callable<I, O> {
  const entry = new CallEntry(plan, options);
  const call = (input: I, callOptions?: CallOptions): Promise<O> =>
    entry.call(input, callOptions) as Promise<O>;
  const close = (): Promise<void> => entry.close();
  dropped.register(call, entry);
  return Object.assign(call, { close, [Symbol.asyncDispose]: close });
}
