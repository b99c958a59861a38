import { plainCodec } from '../protocol.js';
import type { BlockReply, BlockServerMessage, BlockRequest } from './protocol.js';

/** A link queues all that it is given, so this bounds the copies that wait in memory. */
const WINDOW = 4;

interface Question {
  readonly server: string;
  resolve(answer: unknown): void;
  reject(error: unknown): void;
}

/** The errands that one party has sent, and has had no answer to. */
export class BlockRequests {
  private readonly open = new Map<number, Question>();
  private readonly gone = new Map<string, unknown>();
  private lastId = 0;

  constructor(private readonly send: (server: string, message: BlockServerMessage) => void) {}

  ask<Result>(server: string, request: BlockRequest): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.gone.has(server)) throw this.gone.get(server);
      this.send(server, { type: 'request', id: ++this.lastId, request });
      this.open.set(this.lastId, { server, resolve: resolve as Question['resolve'], reject });
    });
  }

  hear(message: BlockReply): void {
    const question = this.open.get(message.id);
    this.open.delete(message.id);
    if (message.type === 'answer') question?.resolve(message.answer);
    else question?.reject(plainCodec.decodeThrown(message.thrown));
  }

  isGone(server: string): boolean {
    return this.gone.has(server);
  }

  /** The next run names its seats afresh. */
  forget(): void {
    this.gone.clear();
  }

  /** Fails the questions to `seat`, now and for good; with no seat, all that are open now. */
  fail(error: unknown, server?: string): void {
    if (server !== undefined) this.gone.set(server, error);
    for (const [id, question] of this.open) {
      if ((server ?? question.server) !== question.server) continue;
      this.open.delete(id);
      question.reject(error);
    }
  }
}

/** As `Promise.all`, but nothing is still going on when it rejects. */
export async function whenAll<Result>(work: readonly Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** Does `work` for each item, with a few at a time on their way. Items are made as they are needed. */
export async function forEachWindowed<Item>(
  items: IterableIterator<Item>,
  work: (item: Item) => Promise<unknown>,
): Promise<void> {
  const lane = async (): Promise<void> => {
    for (const item of items) await work(item);
  };
  await whenAll(Array.from({ length: WINDOW }, lane));
}

export function groupBy<Item, Key>(
  items: Iterable<Item>,
  keyOf: (item: Item) => Key,
): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
