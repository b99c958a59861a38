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
  readonly seat: string;
  /** To another seat, or with none to the caller. */
  send(seat: string | undefined, mail: BlockServerMessage): void;
  /** Nothing more goes to that seat. */
  forget(seat: string): void;
}

/** One caller's partitions on this worker. */
export class BlockServer {
  private readonly workshop: ComputeRunner;
  private readonly shelves = new BlockStore(() => this.workshop.sweep());
  private readonly questions: BlockRequests;
  private readonly carriage: Shuffle;
  private running = 0;

  constructor(
    pool: Executor,
    private readonly origin: CallerPaths,
    private readonly links: BlockServerLinks,
  ) {
    this.workshop = new ComputeRunner(pool, origin);
    this.questions = new BlockRequests(links.send);
    this.carriage = new Shuffle(links.seat, this.shelves, (seat, errand) =>
      this.questions.ask(seat, errand),
    );
  }

  get bytes(): number {
    return this.shelves.bytes;
  }

  get isAtRest(): boolean {
    return this.running === 0 && this.shelves.isEmpty;
  }

  /** `from` is another seat, or undefined for the caller. */
  receive(from: string | undefined, mail: BlockServerMessage): void {
    if (mail.type === 'errand') void this.answer(from, mail.id, mail.errand);
    else if (mail.type === 'drop') this.shelves.drop(mail.keys, this.running === 0);
    else if (mail.type !== 'gone') this.questions.hear(mail);
    else {
      this.questions.fail(new OssatureError('PARTITION_LOST', mail.reason), mail.seat);
      this.links.forget(mail.seat);
    }
  }

  async close(): Promise<void> {
    this.questions.fail(new OssatureError('RUNTIME_CLOSED', 'The run has ended.'));
    this.shelves.drop();
    // Shared memory is freed only when every thread that has seen it has collected.
    this.workshop.sweep();
    await this.workshop.close();
    triggerGc();
  }

  private async answer(from: string | undefined, id: number, errand: BlockRequest): Promise<void> {
    this.running++;
    try {
      this.links.send(from, { type: 'answer', id, answer: await this.run(errand) });
    } catch (error) {
      this.links.send(from, { type: 'refusal', id, thrown: plainCodec.encodeThrown(error) });
    } finally {
      this.running--;
    }
  }

  private run(errand: BlockRequest): unknown {
    const { shelves, carriage } = this;
    switch (errand.kind) {
      case 'greet': {
        const classes =
          errand.classes && localizeModulePaths(fromBytes<Bundle>(errand.classes), this.origin);
        return classes && shelves.useClasses(revive(classes));
      }
      case 'compute':
        return this.workshop.compute(errand, shelves);
      case 'exchange':
        return carriage.exchange(errand.transfers);
      case 'scatter':
        return carriage.scatter(errand);
      case 'write':
        return carriage.write(errand.parcels);
      case 'land':
        return carriage.writeScattered(errand.landings);
      case 'read': {
        const { from, at, count } = errand;
        return shelves.pack(from.type, shelves.blockOf(from).values.slice(at, at + count));
      }
    }
  }
}
