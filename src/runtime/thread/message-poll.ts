import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { POLL_MS, PollBackoff } from '../poll-backoff.js';
import type { ThreadStatus } from '../pool/thread-status.js';

/** Polls for the caller's next message. It reads a shared count, since reading the port would lock the sender out. */
export class MessagePoll {
  private readonly backoff = new PollBackoff();

  constructor(
    private readonly port: MessagePort,
    private readonly status: ThreadStatus,
  ) {}

  next(): { message: unknown } | undefined {
    const { posts, contended } = this.status;
    if (contended.isSet || !this.backoff.shouldPoll()) return undefined;
    const seen = posts.value;
    let entry = receiveMessageOnPort(this.port);
    for (const end = performance.now() + POLL_MS; !entry && performance.now() < end;) {
      if (posts.value !== seen) entry = receiveMessageOnPort(this.port);
    }
    this.backoff.record(entry !== undefined);
    return entry;
  }
}
