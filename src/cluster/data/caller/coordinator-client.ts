import type { Job } from '../../../runtime/executor.js';
import { PendingRequests } from '../../../runtime/pending-requests.js';
import { Pool } from '../../../runtime/pool/pool.js';
import type { Captured } from '../../../serialize/contract.js';
import { OssatureError } from '../../../serialize/errors.js';
import { pack } from '../../../serialize/functions/graph/packing.js';
import { plainCodec } from '../../../serialize/values/codec.js';
import type {
  CoordinatorConfig,
  CoordinatorRequest,
  ToCoordinator,
} from '../coordinator/protocol.js';
import { buffersOf } from '../element-encoding.js';
import { settleRequest, type Reply } from '../protocol.js';

/** A blocked caller gets no events, so it pings the thread this often to see that it lives. */
const PING_MS = 100;
const MAX_SILENT_MS = 60_000;

/** Unlike `capture([])`, it leaves out the registered classes, whose modules the thread need not load. */
const NO_FUNCTIONS = {
  bundle: pack({ nodes: [], stages: [], functions: [], classes: [], runsUncapturedCode: false }),
  codec: plainCodec,
} as Captured;

/** Starts the coordinator and sends it requests. It keeps the process alive only while a reply is due. */
export class CoordinatorClient {
  /** Its own, so that no user's function can occupy the thread that a blocked caller waits for. */
  private readonly pool = new Pool(1, undefined);
  private readonly thread = this.pool.threads.at(0);
  private readonly job: Job<ToCoordinator>;
  private readonly replyCount = new Int32Array(new SharedArrayBuffer(4));
  private readonly pending = new PendingRequests();
  private failure: Error | undefined;

  constructor(cluster: Omit<CoordinatorConfig, 'replyCount'>) {
    const config: CoordinatorConfig = { ...cluster, replyCount: this.replyCount };
    const session = this.pool.begin(NO_FUNCTIONS, (cause) => this.fail(cause));
    this.job = session.open<ToCoordinator, Reply>(
      { module: 'cluster/data/coordinator/actor', config, places: [0] },
      {
        receive: (_, reply) => {
          settleRequest(this.pending, reply);
          this.job.setBusy(this.isBusy);
        },
        lost: (_, { cause }) => this.fail(cause),
      },
    );
  }

  get isBusy(): boolean {
    return this.pending.size > 0;
  }

  /** Sends a request that has no reply. */
  notify(request: CoordinatorRequest): void {
    if (!this.failure) this.send(0, request);
  }

  request<Value>(request: CoordinatorRequest): Promise<Value> {
    return this.pending.request((id) => this.send(id, request));
  }

  /** Blocks this thread until the reply is there. The coordinator's thread can start meanwhile. */
  requestSync<Value>(request: CoordinatorRequest): Value {
    let outcome: { value: unknown } | { error: unknown } | undefined;
    this.pending.add((id) => this.send(id, request), {
      resolve: (value) => (outcome = { value }),
      reject: (error) => (outcome = { error }),
    });
    for (let silentMs = 0; ;) {
      const count = Atomics.load(this.replyCount, 0);
      this.thread.drain();
      if (outcome) break;
      if (count < 0 || silentMs >= MAX_SILENT_MS) this.fail();
      else if (Atomics.wait(this.replyCount, 0, count, PING_MS) === 'timed-out')
        silentMs = this.thread.ping() ? 0 : silentMs + PING_MS;
    }
    if ('error' in outcome) throw outcome.error;
    return outcome.value as Value;
  }

  /** Fails the pending requests with `error`, has the workers drop the blocks, and ends the thread. */
  async close(error: Error): Promise<void> {
    this.pending.rejectAll(error);
    await this.request({ kind: 'close' }).catch(() => {});
    await this.pool.close();
  }

  private send(id: number, request: CoordinatorRequest): void {
    // A message would restart a lost actor, with an empty directory.
    if (this.failure) throw this.failure;
    const filled = request.kind === 'close' ? [] : request.changes.filled;
    this.job.send(0, { id, request }, buffersOf(filled));
    if (id > 0) this.job.setBusy(true);
  }

  private fail(cause?: unknown): void {
    const message = `the thread that keeps track of the partitions has ended${cause ? ` (${String(cause)})` : ''}. Connect to the cluster again.`;
    this.failure ??= new OssatureError('PARTITION_LOST', message, { cause });
    this.pending.rejectAll(this.failure);
    this.job.close(true);
  }
}
