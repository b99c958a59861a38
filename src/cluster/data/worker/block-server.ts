import type { Executor } from '../../../runtime/executor.js';
import { OssatureError } from '../../../serialize/errors.js';
import { revive } from '../../../serialize/functions/revive/revive.js';
import { BufferPool, triggerGc } from '../../../data/shared-memory/buffer-pool.js';
import type { CallerPaths } from '../../protocol.js';
import { decodeBundle } from '../../worker/function-bundle-decoding.js';
import { errorReply, type BlockRequest, type BlockServerMessage } from '../protocol.js';
import { BlockServerRpc } from '../block-server-rpc.js';
import { Shuffle } from './shuffle.js';
import { BlockStore } from './block-store.js';
import { ComputeRunner } from './compute-runner.js';

/** A block server's connections, which its worker session provides. */
export interface BlockServerLinks {
  /** This server's id. */
  readonly server: string;
  /** To another block server, or with none to the coordinator. */
  send(server: string | undefined, message: BlockServerMessage): void;
  /** Nothing more goes to that server. */
  disconnect(server: string): void;
}

/** Holds one caller's blocks on this worker, and serves the coordinator's and its peers' requests. */
export class BlockServer {
  private readonly runner: ComputeRunner;
  readonly store = new BlockStore(new BufferPool(() => this.runner.threads.requestGc()));
  private readonly rpc: BlockServerRpc;
  private readonly shuffle: Shuffle;
  private running = 0;

  constructor(
    pool: Executor,
    private readonly callerPaths: CallerPaths,
    private readonly links: BlockServerLinks,
  ) {
    this.runner = new ComputeRunner(pool, callerPaths, this.store);
    this.rpc = new BlockServerRpc(links.send);
    this.shuffle = new Shuffle(links.server, this.store, this.rpc);
  }

  get isAtRest(): boolean {
    return this.running === 0 && this.store.isEmpty;
  }

  /** `from` is another block server, or undefined for the coordinator. */
  receive(from: string | undefined, message: BlockServerMessage): void {
    if (message.type === 'request') void this.serve(from, message.id, message.request);
    else if (message.type === 'drop') this.store.drop(message.keys, this.running === 0);
    else if (message.type !== 'serverLost') this.rpc.receive(message);
    else {
      this.rpc.fail(new OssatureError('PARTITION_LOST', message.reason), message.server);
      this.links.disconnect(message.server);
    }
  }

  async close(): Promise<void> {
    this.rpc.fail(new OssatureError('RUNTIME_CLOSED', 'The run has ended.'));
    this.store.drop();
    // Shared memory is freed only when every thread that has seen it has collected.
    this.runner.threads.requestGc();
    await this.runner.close();
    triggerGc();
  }

  private async serve(from: string | undefined, id: number, request: BlockRequest): Promise<void> {
    this.running++;
    try {
      this.links.send(from, { type: 'reply', id, value: await this.run(request) });
    } catch (error) {
      this.links.send(from, errorReply(id, error));
    } finally {
      this.running--;
    }
  }

  private run(request: BlockRequest): unknown {
    const { store, shuffle } = this;
    switch (request.kind) {
      case 'prepare':
        return (
          request.classes &&
          store.useClasses(revive(decodeBundle(request.classes, this.callerPaths)))
        );
      case 'compute':
        return this.runner.compute(request);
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
        return store.encode(from.type, store.blockOf(from).values.slice(at, at + count));
      }
    }
  }
}
