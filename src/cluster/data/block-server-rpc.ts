import { PendingRequests } from '../../runtime/pending-requests.js';
import {
  settleRequest,
  type BlockRequest,
  type BlockServerMessage,
  type Reply,
} from './protocol.js';

/** Sends requests to block servers and awaits their replies. The coordinator and each server have one. */
export class BlockServerRpc {
  private readonly pending = new PendingRequests<string>();
  /** The servers that are lost, each with the error that requests to it fail with. */
  readonly lostServers = new Map<string, unknown>();

  constructor(private readonly send: (server: string, message: BlockServerMessage) => void) {}

  request<Value>(server: string, request: BlockRequest): Promise<Value> {
    if (this.lostServers.has(server)) return Promise.reject(this.lostServers.get(server));
    return this.pending.request(
      (id) => this.send(server, { type: 'request', id, request }),
      server,
    );
  }

  receive(reply: Reply): void {
    settleRequest(this.pending, reply);
  }

  /** Fails the pending and future requests to `server`; with no server, all that are pending. */
  fail(error: unknown, server?: string): void {
    if (server !== undefined) this.lostServers.set(server, error);
    this.pending.rejectAll(error, server);
  }
}
