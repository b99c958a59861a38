import { OssatureError } from '../serialize/errors.js';
import type { Broker } from './broker.js';
import { partyOf } from './protocol.js';
import { fromBytes, toBytes } from './seal.js';
import { download, upload, type Stored } from './store.js';

/** How many ticks an upload may go on failing, with the server there, before the link gives up. */
const MAX_UPLOAD_FAILURES = 10;

export interface Address {
  readonly run: string;
  readonly from: string;
  readonly to: string;
  /** From a caller: the worker's beat when the seat was made. */
  readonly beat?: number | undefined;
}

type Numbered = { readonly seq: number; readonly content: Uint8Array | Stored };
/** `again` asks for all after that number. */
type Status = { readonly tick: number; readonly published: number; readonly again?: number };
export type Frame = Address & { readonly ack: number } & (Numbered | Status);

/**
 * One run's messages between two parties, on NATS subjects. They are numbered, so each is delivered
 * once and in order, whether the server restarts or somebody replays it.
 */
export class Link<Out, In> {
  /** For how many ticks nothing has been heard. */
  silence = 0;
  /** What has not been acknowledged, from number `acked + 1` on. */
  private readonly outbox: Uint8Array[] = [];
  private acked = 0;
  private published = 0;
  private uploading = false;
  private uploadFailures = 0;
  /** What has been accepted and not delivered, from number `delivered + 1` on. */
  private inbox: (Uint8Array | Stored)[] = [];
  private delivered = 0;
  private downloading = false;
  private ticksSent = 0;
  private tickHeard = 0;
  private closed = false;

  constructor(
    private readonly broker: Broker,
    private readonly address: Address,
    private readonly deliver: (message: In) => void,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** Whether the other side has all that was sent. */
  get isFlushed(): boolean {
    return this.outbox.length === 0;
  }

  send(message: Out): void {
    this.outbox.push(toBytes(message));
    if (this.uploadFailures === 0) this.transmit();
  }

  receive(frame: Frame): void {
    if (frame.ack > this.acked) {
      this.outbox.splice(0, frame.ack - this.acked);
      this.acked = frame.ack;
      this.published = Math.max(this.published, frame.ack);
    }
    const accepted = this.delivered + this.inbox.length;
    if ('seq' in frame) {
      if (frame.seq !== accepted + 1) return;
      this.silence = 0;
      this.inbox.push(frame.content);
      return this.drain();
    }
    if (frame.tick <= this.tickHeard) return;
    this.tickHeard = frame.tick;
    this.silence = 0;
    if (frame.again !== undefined) {
      this.published = Math.max(this.acked, Math.min(this.published, frame.again));
      return this.transmit();
    }
    // NATS keeps one publisher's order, so what was published before this and is not here is lost.
    if (frame.published > accepted) this.report(accepted);
  }

  tick(): void {
    this.silence = this.broker.connected ? this.silence + 1 : 0;
    this.transmit();
    this.report();
  }

  close(): void {
    if (!this.closed) this.report();
    this.closed = true;
  }

  private report(again?: number): void {
    this.publish({ tick: ++this.ticksSent, published: this.published, again });
  }

  private publish(part: Numbered | Status): void {
    const frame: Frame = { ...this.address, ack: this.delivered, ...part };
    if (!this.closed) this.broker.publish(`to.${partyOf(this.address.to)}`, toBytes(frame));
  }

  private transmit(): void {
    while (!this.uploading && !this.closed && this.published - this.acked < this.outbox.length) {
      const content = this.outbox[this.published - this.acked];
      if (content.length > this.broker.maxBody) return void this.transmitLarge(content);
      this.publish({ seq: ++this.published, content });
    }
  }

  private async transmitLarge(bytes: Uint8Array): Promise<void> {
    const seq = this.published + 1;
    if (!this.broker.connected) return;
    this.uploading = true;
    try {
      const content = await upload(this.broker, this.address.run, bytes);
      if (this.published + 1 === seq) this.publish({ seq: ++this.published, content });
      this.uploadFailures = 0;
    } catch (cause) {
      // The next tick tries again.
      if (++this.uploadFailures < MAX_UPLOAD_FAILURES || this.closed) return;
      const message = `JetStream would not store a value of ${bytes.length} bytes (${String(cause)}). Give the server more file storage.`;
      return this.onFailure(new OssatureError('CLUSTER_UNAVAILABLE', message, { cause }));
    } finally {
      this.uploading = false;
    }
    this.transmit();
  }

  private drain(): void {
    while (this.inbox.length > 0 && !this.downloading && !this.closed) {
      const [content] = this.inbox;
      if (!(content instanceof Uint8Array)) return void this.fetch(content);
      this.inbox.shift();
      this.delivered++;
      try {
        this.deliver(fromBytes<In>(content));
      } catch (error) {
        this.onFailure(error);
      }
    }
  }

  private async fetch(stored: Stored): Promise<void> {
    this.downloading = true;
    try {
      this.inbox[0] = await download(this.broker, this.address.run, stored);
    } catch {
      // The gap that this leaves makes the sender store it again.
      this.inbox = [];
    }
    this.downloading = false;
    this.drain();
    this.report();
  }
}
