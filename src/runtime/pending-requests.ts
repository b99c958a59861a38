// Waiting for replies that arrive as messages.

/** The two ends of a promise. */
export interface Resolvers<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function withResolvers<T = void>(): Resolvers<T> & { promise: Promise<T> } {
  let resolvers!: Resolvers<T>;
  const promise = new Promise<T>((resolve, reject) => (resolvers = { resolve, reject }));
  return { promise, ...resolvers };
}

/** Numbers requests, and matches each reply to its request. `Peer` names who owes the reply. */
export class PendingRequests<Peer = never> {
  private readonly pending = new Map<number, { resolvers: Resolvers<unknown>; peer?: Peer }>();
  private lastId = 0;

  get size(): number {
    return this.pending.size;
  }

  /** Calls `send` with a new id, and expects a later reply with it. If `send` throws, none is expected. */
  add(send: (id: number) => void, resolvers: Resolvers<unknown>, peer?: Peer): void {
    const id = ++this.lastId;
    send(id);
    this.pending.set(id, { resolvers, peer });
  }

  /** Like `add`, with a promise of the reply. */
  request<Reply>(send: (id: number) => void, peer?: Peer): Promise<Reply> {
    return new Promise((resolve, reject) => this.add(send, { resolve, reject }, peer));
  }

  /** Removes a request, and gives the means to settle it. Undefined if no reply is expected. */
  take(id: number): Resolvers<unknown> | undefined {
    const request = this.pending.get(id);
    this.pending.delete(id);
    return request?.resolvers;
  }

  /** Rejects the requests to `peer`, or all of them. */
  rejectAll(error: unknown, peer?: Peer): void {
    for (const [id, request] of this.pending) {
      if (peer === undefined || peer === request.peer) this.take(id)!.reject(error);
    }
  }
}
