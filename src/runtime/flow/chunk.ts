/** The unit that channels carry: items of a stream, with the index of each. Whoever holds a chunk owns its arrays. */
export interface Chunk {
  readonly items: unknown[];
  /** The first item's index. The rest count up from it, unless `indexes` lists them. */
  readonly first: number;
  readonly indexes: number[] | undefined;
  /** An estimate of the items' size. */
  bytes: number;
}

export function indexAt(chunk: Pick<Chunk, 'first' | 'indexes'>, position: number): number {
  return chunk.indexes ? chunk.indexes[position] : chunk.first + position;
}

/** The index of each item. The array may be the chunk's own. */
export function indexesOf({ items, first, indexes }: Chunk): number[] {
  if (indexes) return indexes;
  const counted = new Array<number>(items.length);
  for (let position = 0; position < counted.length; position++)
    counted[position] = first + position;
  return counted;
}

export function sliceChunk(chunk: Chunk, from: number, to: number = chunk.items.length): Chunk {
  if (from === 0 && to === chunk.items.length) return chunk;
  return {
    items: chunk.items.slice(from, to),
    first: indexAt(chunk, from),
    indexes: chunk.indexes?.slice(from, to),
    bytes: (chunk.bytes * (to - from)) / chunk.items.length,
  };
}

/** Like `flat()`, which visits each item. Arguments go on the stack, so only so many at once. */
export function concatenate<T>(parts: readonly T[][]): T[] {
  const most = 8192;
  if (parts.length <= most) return ([] as T[]).concat(...parts);
  const groups: T[][] = [];
  for (let i = 0; i < parts.length; i += most) groups.push(concatenate(parts.slice(i, i + most)));
  return concatenate(groups);
}

export function joinChunks(chunks: readonly Chunk[]): Chunk {
  if (chunks.length === 1) return chunks[0];
  const { first } = chunks[0];
  let next = first;
  let bytes = 0;
  let contiguous = true;
  for (const chunk of chunks) {
    contiguous &&= !chunk.indexes && chunk.first === next;
    next += chunk.items.length;
    bytes += chunk.bytes;
  }
  return {
    items: concatenate(chunks.map((chunk) => chunk.items)),
    first,
    indexes: contiguous ? undefined : concatenate(chunks.map(indexesOf)),
    bytes,
  };
}
