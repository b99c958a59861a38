// The JetStream work queue. A ticket in it stands for a batch that any worker may claim.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Consumer, JsMsg } from '@nats-io/jetstream';
import { OssatureError } from '../../serialize/errors.js';
import type { SignedConnection } from './signed-connection.js';
import { VERSION } from '../protocol.js';

/** A ticket goes to another worker if the one that pulled it has not got the batch by then. */
const ACK_WAIT_MS = 3000;
const RETRY_MS = 100;
const CONSUMER = 'workers';
const VERSION_TOKEN = VERSION.replace(/\W/g, '_');

export interface QueueTicket {
  readonly run: string;
  readonly number: number;
  readonly message: JsMsg;
}

export class WorkQueue {
  private readonly stream: string;
  private readonly prefix: string;

  constructor(private readonly connection: SignedConnection) {
    this.stream = `ossature_${connection.signer.namespace}_${VERSION_TOKEN}`;
    this.prefix = connection.subject(`work.${VERSION_TOKEN}`);
  }

  /** Makes the queue if it is missing. It is kept in memory, since callers can fill it again. */
  open(): Promise<Consumer> {
    // The server may refuse one of two clients that make it at the same moment.
    return this.create()
      .catch(() => sleep(RETRY_MS).then(() => this.create()))
      .catch((cause: unknown) => Promise.reject(queueError(cause)));
  }

  /** Gives the ticket's sequence number in the stream. Enqueuing a ticket again replaces it. */
  async enqueue(run: string, number: number): Promise<number> {
    const subject = `${this.prefix}.${run}.${number}`;
    const { js, signer } = this.connection;
    try {
      return (await js.publish(subject, signer.sign(subject))).seq;
    } catch (cause) {
      throw queueError(cause);
    }
  }

  /** Gives undefined, and discards the message, if it is not authentic. */
  read(message: JsMsg): QueueTicket | undefined {
    if (!this.connection.signer.verify(message.subject, message.data)) return void message.ack();
    const [run, number] = message.subject.split('.').slice(-2);
    return { run, number: Number(number), message };
  }

  // One by one: after a purge by subject, NATS 2.9 makes the consumer skip other runs' tickets too.
  async remove(seq: number): Promise<void> {
    await this.connection.jsm.streams.deleteMessage(this.stream, seq, false).catch(() => {});
  }

  private async create(): Promise<Consumer> {
    const { jsm, js, nats } = this.connection;
    await jsm.streams.add({
      name: this.stream,
      subjects: [`${this.prefix}.>`],
      retention: nats.jetstream.RetentionPolicy.Workqueue,
      storage: nats.jetstream.StorageType.Memory,
      max_msgs_per_subject: 1,
    });
    await jsm.consumers
      .add(this.stream, {
        durable_name: CONSUMER,
        ack_policy: nats.jetstream.AckPolicy.Explicit,
        ack_wait: nats.core.nanos(ACK_WAIT_MS),
      })
      .catch(() => jsm.consumers.info(this.stream, CONSUMER));
    return js.consumers.get(this.stream, CONSUMER);
  }
}

function queueError(cause: unknown): OssatureError {
  const message = `JetStream refused the work queue (${(cause as Error).message}). Start the server as \`nats-server -js\`, and let this NATS account create streams in memory and in files.`;
  return new OssatureError('CLUSTER_UNAVAILABLE', message, { cause });
}
