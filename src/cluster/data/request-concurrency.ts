// Runs requests concurrently: one for each block server, or a bounded number at a time.

/** A link queues all that it is given, so this bounds the payloads that wait in memory. */
const WINDOW = 4;

/** As `Promise.all`, but nothing is still running when it rejects. */
export async function whenAll<Result>(work: readonly Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** Calls `work` once for each server, with that server's items. */
export function forEachServer<Item, Result>(
  items: Iterable<Item>,
  serverOf: (item: Item) => string,
  work: (server: string, items: Item[]) => Promise<Result>,
): Promise<Result[]> {
  return whenAll([...groupBy(items, serverOf)].map(([server, own]) => work(server, own)));
}

/** Calls `work` for each item, `WINDOW` at a time. Items are pulled only as they are needed. */
export async function forEachWindowed<Item>(
  items: IterableIterator<Item>,
  work: (item: Item) => Promise<unknown>,
): Promise<void> {
  const consume = async (): Promise<void> => {
    for (const item of items) await work(item);
  };
  await whenAll(Array.from({ length: WINDOW }, consume));
}

/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
