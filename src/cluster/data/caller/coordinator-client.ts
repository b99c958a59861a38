import {
  MessageChannel,
  receiveMessageOnPort,
  Worker,
  type MessagePort,
} from 'node:worker_threads';
import { modulePath } from '../../../modules.js';
import { OssatureError } from '../../../serialize/errors.js';
import { plainCodec } from '../../protocol.js';
import type {
  CoordinatorConfig,
  FromCoordinator,
  BlockChanges,
  CoordinatorRequest,
  ToCoordinator,
} from '../coordinator/protocol.js';

const BOOT_MS = 60_000;

interface Waiter {
  resolve(reply: unknown): void;
  reject(error: unknown): void;
}

/** The caller's end of the liaison's thread, which keeps the process alive only while it is awaited. */
export class CoordinatorClient {
  private readonly thread: Worker;
  private readonly port: MessagePort;
  private readonly bell = new Int32Array(new SharedArrayBuffer(4));
  private readonly waiters = new Map<number, Waiter>();
  private lastId = 0;
  private failure: Error | undefined;

  constructor(settings: CoordinatorConfig['settings'], threads: number) {
    const { port1, port2 } = new MessageChannel();
    // Not one of a pool's threads, which cannot start while this one is blocked.
    this.thread = new Worker(modulePath('cluster/data/coordinator/actor'), {
      workerData: { settings, threads, port: port2, bell: this.bell } satisfies CoordinatorConfig,
      transferList: [port2],
      // A thread refuses to load a file under this flag.
      execArgv: process.execArgv.some((flag) => flag.startsWith('--input-type')) ? [] : undefined,
    });
    this.thread.on('error', (cause) => this.break(cause)).on('exit', () => this.break());
    this.port = port1.on('message', (message: FromCoordinator) => this.hear(message));
    this.hold();
  }

  get isBusy(): boolean {
    return this.waiters.size > 0;
  }

  tell(changes: BlockChanges, request: CoordinatorRequest): number {
    const numbers = changes.adopted.filter(({ block }) => block.type !== 'object');
    const buffers = numbers.map(({ elements }) => (elements as Uint8Array).buffer as ArrayBuffer);
    this.port.postMessage({ id: ++this.lastId, changes, request } satisfies ToCoordinator, buffers);
    return this.lastId;
  }

  ask<Reply>(changes: BlockChanges, request: CoordinatorRequest): Promise<Reply> {
    return new Promise((resolve, reject) => {
      this.send(changes, request, { resolve: resolve as Waiter['resolve'], reject });
    });
  }

  /** Blocks this thread until the reply is there. */
  askNow<Reply>(changes: BlockChanges, request: CoordinatorRequest): Reply {
    let outcome: { reply: unknown } | { error: unknown } | undefined;
    const resolve = (reply: unknown): void => void (outcome = { reply });
    this.send(changes, request, { resolve, reject: (error) => (outcome = { error }) });
    while (!outcome) {
      const rung = Atomics.load(this.bell, 0);
      const entry = receiveMessageOnPort(this.port);
      if (entry) this.hear(entry.message as FromCoordinator);
      else if (rung < 0) this.break();
      else if (Atomics.wait(this.bell, 0, rung, rung > 0 ? Infinity : BOOT_MS) === 'timed-out')
        this.break();
    }
    if ('error' in outcome) throw outcome.error;
    return outcome.reply as Reply;
  }

  /** Fails what is awaited with `error`, and has the workers forget the partitions. */
  async close(error: Error): Promise<void> {
    this.rejectAll(error);
    await this.ask({ adopted: [], released: [] }, { kind: 'close' }).catch(() => {});
    await this.thread.terminate();
  }

  private send(changes: BlockChanges, request: CoordinatorRequest, waiter: Waiter): void {
    if (this.failure) throw this.failure;
    this.waiters.set(this.tell(changes, request), waiter);
    this.hold();
  }

  private hear(message: FromCoordinator): void {
    const waiter = this.waiters.get(message.id);
    this.waiters.delete(message.id);
    this.hold();
    if ('reply' in message) waiter?.resolve(message.reply);
    else waiter?.reject(plainCodec.decodeThrown(message.thrown));
  }

  private break(cause?: unknown): void {
    const message = `the thread that keeps track of the partitions has ended${cause ? ` (${String(cause)})` : ''}. Connect to the cluster again.`;
    this.rejectAll((this.failure ??= new OssatureError('PARTITION_LOST', message, { cause })));
  }

  private rejectAll(error: Error): void {
    for (const { reject } of this.waiters.values()) reject(error);
    this.waiters.clear();
    this.hold();
  }

  private hold(): void {
    this.port.unref();
    if (this.isBusy) this.thread.ref();
    else this.thread.unref();
  }
}
