import { randomBytes } from 'node:crypto';
import type { JetStreamClient, JetStreamManager } from '@nats-io/jetstream';
import type { NatsConnection, Subscription } from '@nats-io/transport-node';
import { waitAtMost } from '../../runtime/wait-at-most.js';
import { OssatureError } from '../../serialize/errors.js';
import { connect, loadNats, type NatsModules } from './nats-client.js';
import type { ConnectionSettings } from '../options.js';
import type { WorkerAnnouncement } from '../protocol.js';
import { MessageSigner } from './message-signer.js';
import { LargeMessageBuckets } from './large-message-buckets.js';

/** Room in a message for the frame's header and the signature. */
const OVERHEAD_BYTES = 512;
/** The server's usual limit. Longer messages would gain nothing, and hold up those behind them. */
const MAX_MESSAGE_BYTES = 1 << 20;

/** A caller's or worker's connection to NATS. It signs what it publishes, and verifies what arrives. */
export class SignedConnection {
  /** Random, so that nothing that was sent to an earlier process is valid for this one. */
  readonly id = randomBytes(8).toString('hex');
  readonly js: JetStreamClient;
  readonly buckets: LargeMessageBuckets;
  connected = true;
  onReconnect: (() => void) | undefined;

  private constructor(
    readonly nats: NatsModules,
    readonly client: NatsConnection,
    readonly jsm: JetStreamManager,
    readonly signer: MessageSigner,
  ) {
    this.js = nats.jetstream.jetstream(client);
    this.buckets = new LargeMessageBuckets(new nats.obj.Objm(this.js), jsm, signer, this);
    void this.followStatus();
  }

  static async open(settings: ConnectionSettings): Promise<SignedConnection> {
    const nats = await loadNats();
    const client = await connect(nats, settings);
    try {
      const jsm = await nats.jetstream.jetstreamManager(client);
      return new SignedConnection(nats, client, jsm, new MessageSigner(settings.secret));
    } catch (cause) {
      await client.close();
      const message = `The NATS server at ${settings.servers.join(', ')} offers no JetStream (${(cause as Error).message}). Start it as \`nats-server -js\`.`;
      throw new OssatureError('CLUSTER_UNAVAILABLE', message, { cause });
    }
  }

  /** The most that one message may carry. */
  get maxBody(): number {
    const limit = this.client.info?.max_payload ?? Infinity;
    return Math.min(limit, MAX_MESSAGE_BYTES) - OVERHEAD_BYTES;
  }

  subject(name: string): string {
    return `ossature.${this.signer.namespace}.${name}`;
  }

  /** Delivery is at most once. */
  publish(name: string, ...body: Uint8Array[]): void {
    const subject = this.subject(name);
    if (this.connected && !this.client.isClosed())
      this.client.publish(subject, this.signer.sign(subject, ...body));
  }

  subscribe(name: string, receive: (body: Uint8Array) => void): Subscription {
    return this.client.subscribe(this.subject(name), {
      callback: (error, message) => {
        const body = error ? undefined : this.signer.verify(message.subject, message.data);
        if (body) receive(body);
      },
    });
  }

  /** Listens to the workers, and asks them to announce themselves now. */
  discoverWorkers(receive: (announcement: WorkerAnnouncement) => void): void {
    this.subscribe('hello', (body) => receive(JSON.parse(new TextDecoder().decode(body))));
    this.publish('who');
  }

  /** Tells the server that the run is going, for as long as the subscription or the process lasts. */
  holdRun(run: string): Subscription {
    return this.client.subscribe(this.subject(`run.${run}`), {
      callback: (error, message) => void (error ?? message.respond()),
    });
  }

  /** True only if the server says that nobody holds the run, since a silent caller may just be busy. */
  async isRunOver(run: string): Promise<boolean> {
    try {
      await this.client.request(this.subject(`run.${run}`), undefined, { timeout: 1000 });
      return false;
    } catch (error) {
      return error instanceof this.nats.core.RequestError && error.isNoResponders();
    }
  }

  async close(): Promise<void> {
    // Closing drops what has not been written yet.
    if (this.connected) await waitAtMost(1000, this.client.flush());
    this.connected = false;
    await this.client.close();
  }

  private async followStatus(): Promise<void> {
    for await (const { type } of this.client.status()) {
      if (type === 'disconnect' || type === 'close') this.connected = false;
      if (type !== 'reconnect') continue;
      this.connected = true;
      this.onReconnect?.();
    }
    this.connected = false;
  }
}
