import type { Executor } from '../../../runtime/executor.js';
import type { Bundle } from '../../../serialize/contract.js';
import { OssatureError } from '../../../serialize/errors.js';
import { revive } from '../../../serialize/functions/revive/revive.js';
import { triggerGc } from '../../../data/shared-memory/buffer-pool.js';
import { plainCodec, type CallerPaths } from '../../protocol.js';
import { fromBytes } from '../../transport/message-signer.js';
import { localizeModulePaths } from '../../worker/module-paths.js';
import type { BlockServerMessage, BlockRequest } from '../protocol.js';
import { BlockRequests } from '../block-requests.js';
import { Shuffle } from './shuffle.js';
import { BlockStore } from './block-store.js';
import { ComputeRunner } from './compute-runner.js';

export interface BlockServerLinks {
  readonly server: string;
  /** To another seat, or with none to the caller. */
  send(server: string | undefined, message: BlockServerMessage): void;
  /** Nothing more goes to that seat. */
  forget(server: string): void;
}

/** One caller's partitions on this worker. */
export class BlockServer {
  private readonly runner: ComputeRunner;
  private readonly store = new BlockStore(() => this.runner.sweep());
  private readonly requests: BlockRequests;
  private readonly shuffle: Shuffle;
  private running = 0;

  constructor(
    pool: Executor,
    private readonly callerPaths: CallerPaths,
    private readonly links: BlockServerLinks,
  ) {
    this.runner = new ComputeRunner(pool, callerPaths);
    this.requests = new BlockRequests(links.send);
    this.shuffle = new Shuffle(links.server, this.store, (server, request) =>
      this.requests.ask(server, request),
    );
  }

  get bytes(): number {
    return this.store.bytes;
  }

  get isAtRest(): boolean {
    return this.running === 0 && this.store.isEmpty;
  }

  /** `from` is another seat, or undefined for the caller. */
  receive(from: string | undefined, message: BlockServerMessage): void {
    if (message.type === 'request') void this.answer(from, message.id, message.request);
    else if (message.type === 'drop') this.store.drop(message.keys, this.running === 0);
    else if (message.type !== 'gone') this.requests.hear(message);
    else {
      this.requests.fail(new OssatureError('PARTITION_LOST', message.reason), message.server);
      this.links.forget(message.server);
    }
  }

  async close(): Promise<void> {
    this.requests.fail(new OssatureError('RUNTIME_CLOSED', 'The run has ended.'));
    this.store.drop();
    // Shared memory is freed only when every thread that has seen it has collected.
    this.runner.sweep();
    await this.runner.close();
    triggerGc();
  }

  private async answer(from: string | undefined, id: number, request: BlockRequest): Promise<void> {
    this.running++;
    try {
      this.links.send(from, { type: 'answer', id, answer: await this.run(request) });
    } catch (error) {
      this.links.send(from, { type: 'refusal', id, thrown: plainCodec.encodeThrown(error) });
    } finally {
      this.running--;
    }
  }

  private run(request: BlockRequest): unknown {
    const { store, shuffle } = this;
    switch (request.kind) {
      case 'prepare': {
        const classes =
          request.classes &&
          localizeModulePaths(fromBytes<Bundle>(request.classes), this.callerPaths);
        return classes && store.useClasses(revive(classes));
      }
      case 'compute':
        return this.runner.compute(request, store);
      case 'exchange':
        return shuffle.exchange(request.transfers);
      case 'scatter':
        return shuffle.scatter(request);
      case 'write':
        return shuffle.write(request.writes);
      case 'writeScattered':
        return shuffle.writeScattered(request.writes);
      case 'read': {
        const { from, at, count } = request;
        return store.pack(from.type, store.blockOf(from).values.slice(at, at + count));
      }
    }
  }
}
