import { setImmediate } from 'node:timers';
import type { MessagePort } from 'node:worker_threads';
import type { ToThread } from './protocol.js';

/**
 * Posts to one thread, in order, and joins messages that can wait to the next that cannot. Each post
 * wakes the thread, and while the caller is still running the system may then put two threads on one core.
 */
export class Outbox {
  private readonly waiting: ToThread[] = [];
  private isScheduled = false;

  constructor(private readonly port: MessagePort) {}

  add(message: ToThread): void {
    this.waiting.push(message);
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      if (this.waiting.length > 0) this.port.postMessage(this.waiting.splice(0));
    });
  }

  post(message: ToThread, transfer?: readonly (ArrayBuffer | MessagePort)[]): void {
    if (this.waiting.length === 0) return this.port.postMessage(message, transfer);
    const earlier = this.waiting.splice(0);
    try {
      this.port.postMessage([...earlier, message], transfer);
    } catch (error) {
      // A message that cannot be cloned must not take the others with it.
      this.port.postMessage(earlier);
      throw error;
    }
  }
}
