import type { Executor } from '../../../runtime/executor.js';
import type { Bundle } from '../../../serialize/contract.js';
import { OssatureError } from '../../../serialize/errors.js';
import { revive } from '../../../serialize/functions/revive.js';
import { provokeCollection } from '../../../skeletons/data/shared/memory.js';
import { plainCodec, type Origin } from '../../protocol.js';
import { fromBytes } from '../../seal.js';
import { relocate } from '../../worker/relocate.js';
import type { DepotMail, Errand } from '../protocol.js';
import { Questions } from '../questions.js';
import { Carriage } from './carriage.js';
import { Shelves } from './shelves.js';
import { Workshop } from './workshop.js';

export interface DepotLinks {
  readonly seat: string;
  /** To another seat, or with none to the caller. */
  send(seat: string | undefined, mail: DepotMail): void;
  /** Nothing more goes to that seat. */
  forget(seat: string): void;
}

/** One caller's partitions on this worker. */
export class Depot {
  private readonly workshop: Workshop;
  private readonly shelves = new Shelves(() => this.workshop.sweep());
  private readonly questions: Questions;
  private readonly carriage: Carriage;
  private running = 0;

  constructor(
    pool: Executor,
    private readonly origin: Origin,
    private readonly links: DepotLinks,
  ) {
    this.workshop = new Workshop(pool, origin);
    this.questions = new Questions(links.send);
    this.carriage = new Carriage(links.seat, this.shelves, (seat, errand) =>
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
  receive(from: string | undefined, mail: DepotMail): void {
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
    provokeCollection();
  }

  private async answer(from: string | undefined, id: number, errand: Errand): Promise<void> {
    this.running++;
    try {
      this.links.send(from, { type: 'answer', id, answer: await this.run(errand) });
    } catch (error) {
      this.links.send(from, { type: 'refusal', id, thrown: plainCodec.encodeThrown(error) });
    } finally {
      this.running--;
    }
  }

  private run(errand: Errand): unknown {
    const { shelves, carriage } = this;
    switch (errand.kind) {
      case 'greet': {
        const classes = errand.classes && relocate(fromBytes<Bundle>(errand.classes), this.origin);
        return classes && shelves.learn(revive(classes));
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
        return carriage.land(errand.landings);
      case 'read': {
        const { from, at, count } = errand;
        return shelves.pack(from.type, shelves.blockOf(from).values.slice(at, at + count));
      }
    }
  }
}
