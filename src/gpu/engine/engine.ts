// What is behind a Stream and a MapReduce: a queue of requests, and the buffer sets that take them in turn.
import { AsyncContext, type Scope } from '../../runtime/async-context.js';
import { defaultRuntime, type Runtime } from '../../runtime/runtime.js';
import { OssatureError } from '../../serialize/errors.js';
import type { DeviceSession, OnPhase } from '../../topology/hosted.js';
import type { Backend } from '../devices/device.js';
import { leaseDevice, type DeviceLease } from '../devices/select.js';
import { Deferred, type Future } from './future.js';
import type { StreamOptions, StreamStats } from './options.js';
import { readRequest, type Recipient, type StreamRequest } from './request.js';
import { BufferSet, type DeviceArray } from './buffer-set.js';
import { copyIfBorrowed, type Tensor } from '../compile/tensor.js';

const OVERLAP = 3;
const MAX_QUEUED = 4096;
/** Waiting requests hold copies of their inputs, so their size is bounded as well as their number. */
const MAX_QUEUED_BYTES = 2 ** 31;

/** What an engine runs for each request. */
interface Body extends Recipient {
  run(buffers: BufferSet, inputs: readonly DeviceArray[]): Promise<DeviceArray[]>;
}

export interface Submission {
  readonly request: StreamRequest;
  readonly signal: AbortSignal | undefined;
  /** That of the run whose Atomic sent it. */
  readonly runtime?: Runtime | undefined;
  /** Turns the body's outputs, on the device, into those that are read back. */
  readonly afterBody?: (buffers: BufferSet, outputs: DeviceArray[]) => Promise<DeviceArray[]>;
  /** Gives the result, in place of the request's own `formatResult`. */
  readonly finish?: (outputs: Tensor[]) => unknown;
  readonly onStart?: () => void;
  readonly onPhase?: OnPhase;
}

interface PendingSubmission extends Submission {
  readonly deferred: Deferred<unknown>;
  /** The async context of its submitter. It may be started from the end of another's request. */
  readonly scope: Scope;
}

export const inputBytes = ({ inputs }: StreamRequest): number =>
  inputs.reduce((sum, { data }) => sum + data.byteLength, 0);

export function withCopiedInputs({ request, ...rest }: Submission): Submission {
  return { ...rest, request: { ...request, inputs: request.inputs.map(copyIfBorrowed) } };
}

export class Engine {
  readonly overlap: number;
  readonly counts: StreamStats = {
    uploads: 0,
    uploadedBytes: 0,
    downloads: 0,
    downloadedBytes: 0,
    dispatches: 0,
    allocations: 0,
    allocatedBytes: 0,
  };
  /** As requested, until the device is open. */
  backend: Backend | 'auto';
  adapter: string | undefined;
  /** Why no request can succeed any more. */
  private failure: { readonly error: unknown } | undefined;
  private readonly opening: Promise<void>;
  private readonly waiting = new Set<PendingSubmission>();
  private readonly running = new Set<PendingSubmission>();
  private readonly idleSets: BufferSet[] = [];
  private readonly tables = new Map<Tensor, DeviceArray>();
  /** Work that has been accepted and will submit more, which closing waits for. */
  private readonly unfinished = new Set<Promise<unknown>>();
  private readonly waiters: (() => void)[] = [];
  private queuedBytes = 0;
  private lease: DeviceLease | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    readonly body: Body,
    readonly options: StreamOptions,
    shader: string | undefined = body.traits.shader,
  ) {
    const { backend = 'auto', overlap = OVERLAP } = options;
    if (shader !== undefined && backend !== 'auto' && backend !== 'webgpu') {
      const message = `Kernel "${shader}" is written in WGSL, which the ${backend} back end cannot run. Use the webgpu back end, or write the kernel as a function.`;
      throw new OssatureError('KERNEL_INVALID', message);
    }
    this.overlap = overlap;
    this.backend = backend;
    const leasing = leaseDevice(shader === undefined ? backend : 'webgpu', this.fail);
    this.opening = leasing.then((lease) => {
      const { device } = (this.lease = lease);
      this.backend = device.backend;
      this.adapter = device.describe(options.runtime ?? defaultRuntime());
      for (let made = 0; made < overlap; made++)
        this.idleSets.push(new BufferSet(device, this.counts, this.tables));
      this.advance();
    }, this.fail);
  }

  /** Resolves once the device is open and a request would start at once. */
  async ready(): Promise<void> {
    await this.opening;
    while (!this.failure && this.idleSets.length === 0 && !this.closing) await this.nextChange();
    this.checkOpen();
  }

  /** How many requests that are submitted now are uploaded before `submit` returns. */
  get freeSets(): number {
    return this.idleSets.length;
  }

  checkOpen(): void {
    if (this.closing) {
      const title = this.options.name === undefined ? 'The stream' : `"${this.options.name}"`;
      const message = `${title} has been closed. Make a new one, or close it later.`;
      throw new OssatureError('STREAM_CLOSED', message);
    }
    if (this.failure) throw this.failure.error;
  }

  /** Throws unless one more request may wait. `count` are waiting, with inputs of `bytes` in all. */
  checkQueueLimits(count: number = this.waiting.size, bytes: number = this.queuedBytes): void {
    const { maxQueued = MAX_QUEUED } = this.options;
    // Requests that wait only for the device to open will have buffer sets of their own.
    if (count < maxQueued + (this.lease ? 0 : this.overlap) && bytes < MAX_QUEUED_BYTES) return;
    const message = `write: ${count} requests, of ${bytes} bytes, are already waiting; the limits are ${maxQueued} (\`maxQueued\`) and ${MAX_QUEUED_BYTES} bytes. Await \`ready\` before each write, or let an Atomic feed the stream.`;
    throw new OssatureError('QUEUE_FULL', message);
  }

  /** The caller bounds how many submissions it has waiting, and leaves their arrays alone meanwhile. */
  submit(submission: Submission): Future<unknown> {
    const { signal } = submission;
    const deferred = new Deferred();
    const pending = { ...submission, deferred, scope: new AsyncContext().scope };
    const abort = (): void => {
      const cause: unknown = signal!.reason;
      deferred.reject(new OssatureError('ABORT_ERR', 'The request was aborted.', { cause }));
      if (this.waiting.delete(pending)) this.queuedBytes -= inputBytes(submission.request);
      this.advance();
    };
    if (this.failure) deferred.reject(this.failure.error);
    else if (signal?.aborted) abort();
    else {
      if (signal) {
        const forget = (): void => signal.removeEventListener('abort', abort);
        signal.addEventListener('abort', abort);
        deferred.future.then(forget, forget);
      }
      this.waiting.add(pending);
      this.queuedBytes += inputBytes(submission.request);
      this.advance();
    }
    return deferred.future;
  }

  /** Keeps the engine open until `work` has settled. */
  keepOpenUntil(work: Promise<unknown>): void {
    const forget = (): boolean => this.unfinished.delete(settled);
    const settled: Promise<unknown> = work.then(forget, forget);
    this.unfinished.add(settled);
  }

  /** The engine as an Atomic in a run on `runtime` sees it. */
  asSession(
    runtime: Runtime | undefined,
    submit: Engine['submit'] = (submission) => this.submit(submission),
  ): DeviceSession {
    return {
      capacity: this.overlap,
      call: (item, signal, onPhase) => {
        this.checkOpen();
        return submit({ request: readRequest(this.body, item), signal, runtime, onPhase });
      },
      isFatal: (error) =>
        error === this.failure?.error ||
        (error instanceof OssatureError &&
          ['STREAM_CLOSED', 'RUNTIME_CLOSED', 'KERNEL_INVALID'].includes(error.code)),
    };
  }

  /** Lets accepted requests finish, and then frees everything. */
  close(): Promise<void> {
    return (this.closing ??= (async () => {
      await this.opening;
      await Promise.all(this.unfinished);
      while (this.waiting.size + this.running.size > 0) await this.nextChange();
      for (const buffers of this.idleSets.splice(0)) buffers.close();
      for (const { buffer } of this.tables.values()) {
        this.counts.allocatedBytes -= buffer.size;
        buffer.destroy();
      }
      this.tables.clear();
      this.advance();
      await this.lease?.release();
      // A closed Stream that the program still holds must not keep the device's memory alive.
      this.lease = undefined;
    })());
  }

  private nextChange(): Promise<void> {
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  private readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    for (const { deferred } of [...this.running, ...this.waiting]) deferred.reject(error);
    this.waiting.clear();
    this.queuedBytes = 0;
    this.advance();
  };

  private advance(): void {
    for (const pending of this.waiting) {
      // The set that was used last, so that a caller who waits for each result needs only one.
      const buffers = this.idleSets.pop();
      if (!buffers) break;
      this.waiting.delete(pending);
      this.queuedBytes -= inputBytes(pending.request);
      this.running.add(pending);
      void pending.scope(() => this.execute(pending, buffers));
    }
    for (const wake of this.waiters.splice(0)) wake();
  }

  private async execute(pending: PendingSubmission, buffers: BufferSet): Promise<void> {
    const { request, signal, deferred, afterBody, finish = request.formatResult } = pending;
    let start = performance.now();
    const endSpan = (name: string): void => {
      const end = performance.now();
      deferred.future.spans[name] = { start, end };
      pending.onPhase?.(buffers, name, start, end);
      start = end;
    };
    const work = async (): Promise<unknown> => {
      const inputs = buffers.upload(request.inputs);
      endSpan('upload');
      const outputs = await this.body.run(buffers, inputs);
      const results = afterBody ? await afterBody(buffers, outputs) : outputs;
      return finish(await buffers.download(results, endSpan));
    };
    deferred.start();
    pending.onStart?.();
    const runtime = this.options.runtime ?? pending.runtime ?? defaultRuntime();
    buffers.begin({ ...request, signal, runtime });
    const [outcome] = await Promise.allSettled([work()]);
    await buffers.end();
    this.running.delete(pending);
    this.idleSets.push(buffers);
    if (outcome.status === 'fulfilled') deferred.resolve(outcome.value);
    else deferred.reject(this.failure?.error ?? outcome.reason);
    this.advance();
  }
}
