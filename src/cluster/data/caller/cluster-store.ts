// The `Store` of a cluster, on the caller's thread. It holds no elements: a block here is an id.
import type { Codec, Packet } from '../../../serialize/contract.js';
import { OssatureError } from '../../../serialize/errors.js';
import { capture } from '../../../serialize/functions/capture.js';
import { registeredClasses } from '../../../serialize/values/registry.js';
import { plainCodec } from '../../../serialize/values/codec.js';
import { createValues, type ElementType, type Values } from '../../../data/element-types.js';
import type {
  Block,
  Fill,
  TaskCall,
  TaskFault,
  TaskRequest,
  RunOutcome,
  Store,
} from '../../../data/engine/store.js';
import { triggerGc } from '../../../data/shared-memory/buffer-pool.js';
import { functionIdOf } from '../../../data/threads/pending-task.js';
import { encodeBundle } from '../../caller/function-bundle-encoding.js';
import type { ConnectionSettings } from '../../options.js';
import { bytesOf, decodeObjects, encodeObjects } from '../element-encoding.js';
import type { CallOf, TaskOf } from '../protocol.js';
import { CoordinatorClient } from './coordinator-client.js';
import type {
  BlockChanges,
  BlockContents,
  RemoteBlock,
  RunReply,
  StoreRequest,
} from '../coordinator/protocol.js';

/** V8 knows nothing of the workers' memory, so it is made to collect after this much is allocated. */
const PRESSURE_BYTES = 2 ** 26;

export class ClusterStore implements Store {
  private client: CoordinatorClient | undefined;
  private changes: BlockChanges = { filled: [], released: [] };
  private readonly collected = new FinalizationRegistry<number>((id) => this.free(id, 0));
  private classes: { readonly list: unknown; readonly codec: Codec } | undefined;
  private lastId = 0;
  private newBytes = 0;
  private firstThreads = 0;
  private idleCheck: NodeJS.Immediate | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly settings: ConnectionSettings,
    private readonly workers: { readonly threads: number },
  ) {}

  /** It stays as it first was, so that structures of one size are partitioned alike. */
  get places(): number {
    return Math.max(1, (this.firstThreads ||= this.workers.threads));
  }

  allocate(type: ElementType, length: number, part: number): RemoteBlock {
    const block = { type, length, part, id: ++this.lastId };
    this.collected.register(block, block.id);
    if ((this.newBytes += bytesOf(type, length)) > PRESSURE_BYTES) {
      this.newBytes = 0;
      triggerGc();
    }
    return block;
  }

  allocateFilled(type: ElementType, length: number, part: number, fill: Fill): Block {
    const values = createValues(type, length);
    fill(values);
    const payload = type === 'object' ? encodeObjects(this.objectCodec(), values) : values;
    const block = this.allocate(type, length, part);
    if (!this.closing) this.changes.filled.push({ block, payload });
    this.scheduleIdleCheck();
    return block;
  }

  release(block: Block): void {
    this.free((block as RemoteBlock).id, this.lastId);
  }

  /** With `sync`, it blocks the thread and gives no promise. */
  read(blocks: readonly Block[], sync: boolean): readonly Values[] | Promise<readonly Values[]> {
    const codec = blocks.some(({ type }) => type === 'object') ? this.objectCodec() : plainCodec;
    const decode = ({ block, payload }: BlockContents): Values =>
      block.type === 'object' ? decodeObjects(codec, payload) : payload;
    const request = { kind: 'read', blocks: blocks as RemoteBlock[] } as const;
    return this.send(request, sync, (contents: BlockContents[]) => contents.map(decode));
  }

  run(requests: readonly TaskRequest[], sync: boolean): RunOutcome | Promise<RunOutcome> {
    const tasks: TaskOf<RemoteBlock>[] = [];
    try {
      for (const request of requests) tasks.push(this.describe(request));
    } catch (error) {
      // The request that cannot be sent is the first of the next list.
      if (tasks.length === 0) throw error;
    }
    return this.send({ kind: 'run', tasks, inOrder: !sync }, sync, (reply: RunReply) =>
      outcomeOf(requests[reply.count - 1], reply),
    );
  }

  close(): Promise<void> {
    return (this.closing ??= this.client?.close(closedError()) ?? Promise.resolve());
  }

  private send<Reply, Result>(
    request: StoreRequest,
    sync: boolean,
    finish: (reply: Reply) => Result,
  ): Result | Promise<Result> {
    if (this.closing) throw closedError();
    this.scheduleIdleCheck();
    const client = this.openClient();
    const message = { ...request, changes: this.takeChanges() };
    if (sync) return finish(client.requestSync(message));
    const replied = client.request<Reply>(message);
    return replied.finally(() => this.scheduleIdleCheck()).then(finish);
  }

  private openClient(): CoordinatorClient {
    const { settings, workers } = this;
    return (this.client ??= new CoordinatorClient({ settings, threads: workers.threads }));
  }

  private takeChanges(): BlockChanges {
    const { changes } = this;
    this.changes = { filled: [], released: [] };
    return changes;
  }

  private free(id: number, after: number): void {
    if (!this.closing) this.changes.released.push({ id, after });
    this.scheduleIdleCheck();
  }

  /** An operation queue waits only for its store. So if no reply is due later on, no task is queued. */
  private scheduleIdleCheck(): void {
    this.idleCheck ??= setImmediate(() => {
      this.idleCheck = undefined;
      if (!this.closing && !this.client?.isBusy)
        this.openClient().notify({ kind: 'idle', changes: this.takeChanges() });
    });
  }

  /** Workers need the registered classes too, to split and join blocks of objects. */
  private objectCodec(): Codec {
    const list = registeredClasses();
    if (this.classes?.list !== list) {
      const { bundle, codec } = capture([]);
      this.changes.classes = encodeBundle(bundle);
      this.classes = { list, codec };
    }
    return this.classes.codec;
  }

  private describe({ task, skipped, wantsResults }: TaskRequest): TaskOf<RemoteBlock> {
    if (task.kind !== 'compute') return task as TaskOf<RemoteBlock>;
    if (task.operands.some(({ blocks }) => blocks[0]?.type === 'object')) this.objectCodec();
    const calls = task.calls.map((call) => this.describeCall(call));
    const plain: TaskOf<Block> = { ...task, calls, skipped, wantsResults };
    return plain as TaskOf<RemoteBlock>;
  }

  private describeCall({ captured, views, args }: TaskCall): CallOf<Block> {
    const { signature, needsAudit, codeKey } = captured;
    return {
      id: functionIdOf(signature),
      bundle: encodeBundle(captured.bundle),
      needsAudit,
      codeKey,
      args,
      views: views.map(({ blocks, ...view }) => ({ ...view, lists: blocks() })),
    };
  }
}

function closedError(): OssatureError {
  const message = 'the runtime is closed, and its partitions are gone. Gather them before closing.';
  return new OssatureError('RUNTIME_CLOSED', message);
}

function outcomeOf({ task }: TaskRequest, { count, computed, thrown }: RunReply): RunOutcome {
  const codecs = task.kind === 'compute' ? task.calls.map(({ captured }) => captured.codec) : [];
  const whole = { step: undefined, index: undefined };
  const faults: TaskFault[] = thrown ? [{ ...whole, thrown: plainCodec.decodeThrown(thrown) }] : [];
  const results: unknown[] = [];
  for (const share of computed) {
    for (const { step, index, call, thrown } of share.faults) {
      const error = (codecs[call] ?? plainCodec).decodeThrown(thrown);
      if (error instanceof OssatureError && error.code === 'MODULE_FAILED')
        error.message += ` It was looked for by the worker on ${share.host}.`;
      faults.push({ step, index, thrown: error });
    }
    try {
      for (const [piece, result] of share.results) {
        const codec = typeof result === 'object' ? codecs.at(-1) : undefined;
        results[piece] = codec ? codec.decode((result as Packet[])[0])[0] : result;
      }
    } catch (thrown) {
      faults.push({ ...whole, thrown });
    }
  }
  return { count, faults, results };
}
