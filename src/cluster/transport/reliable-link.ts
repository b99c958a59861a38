import { OssatureError } from '../../serialize/errors.js';
import type { SignedConnection } from './signed-connection.js';
import type { Fragment, LinkAddress, LinkFrame, LinkHeartbeat } from './link-frame.js';
import { writeFrame } from './link-frame.js';
import { connectionIdOf } from '../protocol.js';
import { fromBytes, toBytes } from './value-bytes.js';
import type { StoredObject } from './large-message-buckets.js';

/** The send window: what may be unacknowledged. The server drops a client that falls 64 MiB behind. */
const WINDOW_BYTES = 4 << 20;
/** What a frame counts for in the window, besides its fragment. */
const FRAME_BYTES = 256;
/**
 * A longer message goes through the object store, in objects of this size, so that one is fetched
 * while the next is stored. For a shorter one, making a bucket would take longer than sending it.
 */
const OBJECT_BYTES = 8 << 20;
/** How often in a row the object store may fail, a tick apart, before the link gives up. */
const MAX_FAILURES = 10;

export interface LinkListener<In> {
  receive(message: In): void;
  fail(error: unknown): void;
  /** The other side has closed the link. What had not been delivered is lost. */
  left?(): void;
}

interface OutgoingFragment {
  readonly bytes: Uint8Array;
  /** The length of the whole message. */
  readonly size: number;
  /** What all earlier fragments count for in the window. */
  readonly position: number;
}

/**
 * One run's messages between two processes, on NATS subjects. They are split into numbered fragments,
 * so each is delivered once and in order, even if the server restarts or somebody replays it.
 */
export class ReliableLink<Out, In> {
  /** For how many ticks nothing has been received. */
  silentTicks = 0;
  /** What has not been acknowledged, from number `acked + 1` on. */
  private readonly outbox: OutgoingFragment[] = [];
  private position = 0;
  private acked = 0;
  private published = 0;
  private uploading = false;
  private uploadFailures = 0;
  /** What has been accepted and not taken, from number `taken + 1` on. */
  private inbox: Fragment[] = [];
  private taken = 0;
  /** What the fragments that were taken since the last frame went out count for in the window. */
  private unacknowledgedBytes = 0;
  private partial: { readonly bytes: Uint8Array; at: number } | undefined;
  private downloading = false;
  private downloadFailures = 0;
  private resendRequested = false;
  private ticksSent = 0;
  private lastTickReceived = 0;
  private closed = false;

  constructor(
    private readonly connection: SignedConnection,
    private readonly address: LinkAddress,
    private readonly listener: LinkListener<In>,
  ) {}

  /** Whether the other side has all that was sent. */
  get isFlushed(): boolean {
    return this.outbox.length === 0;
  }

  send(message: Out): void {
    if (this.closed) return;
    const whole = toBytes(message);
    const size = whole.length;
    const step = size > OBJECT_BYTES ? OBJECT_BYTES : this.connection.maxBody;
    for (let at = 0; at < size; at += step) {
      const bytes = whole.subarray(at, at + step);
      this.outbox.push({ bytes, size, position: this.position });
      this.position += this.windowCost(bytes);
    }
    if (this.uploadFailures === 0) this.transmit();
  }

  receive(frame: LinkFrame): void {
    // The heartbeat that said that this side has closed may have been lost.
    if (this.closed) return 'tick' in frame && !frame.closed ? this.sendHeartbeat() : undefined;
    if (frame.ack > this.acked) {
      this.outbox.splice(0, frame.ack - this.acked);
      this.acked = frame.ack;
      this.published = Math.max(this.published, frame.ack);
    }
    if ('seq' in frame) this.accept(frame);
    else if (frame.tick > this.lastTickReceived) this.receiveHeartbeat(frame);
    if (this.uploadFailures === 0) this.transmit();
  }

  tick(): void {
    if (this.closed) return;
    this.silentTicks = this.connection.connected ? this.silentTicks + 1 : 0;
    this.resendRequested = false;
    this.transmit();
    this.sendHeartbeat();
  }

  /** Drops what has not been sent or delivered, and tells the other side. */
  close(): void {
    if (this.closed) return;
    this.discardQueues();
    this.sendHeartbeat();
  }

  private discardQueues(): void {
    this.closed = true;
    this.outbox.length = 0;
    this.inbox = [];
    this.partial = undefined;
  }

  /** An object counts as one full frame, since it waits on the server's disk. */
  private windowCost({ length }: Uint8Array): number {
    return FRAME_BYTES + Math.min(length, this.connection.maxBody);
  }

  private get accepted(): number {
    return this.taken + this.inbox.length;
  }

  private accept(fragment: Fragment): void {
    if (fragment.seq !== this.accepted + 1) return;
    this.silentTicks = 0;
    this.inbox.push(fragment);
    this.drain();
  }

  private receiveHeartbeat({ tick, published, resendAfter, closed }: LinkHeartbeat): void {
    this.lastTickReceived = tick;
    this.silentTicks = 0;
    if (closed) {
      this.discardQueues();
      return this.listener.left?.();
    }
    if (resendAfter !== undefined)
      this.published = Math.max(this.acked, Math.min(this.published, resendAfter));
    // NATS keeps one publisher's order, so what was published before this and is not here is lost.
    if (published <= this.accepted || this.resendRequested) return;
    this.resendRequested = true;
    this.sendHeartbeat(this.accepted);
  }

  private sendHeartbeat(resendAfter?: number): void {
    const { published, closed } = this;
    this.publish({ tick: ++this.ticksSent, published, resendAfter, closed });
  }

  private publish(part: Fragment | LinkHeartbeat): void {
    this.unacknowledgedBytes = 0;
    const frame = writeFrame({ ...this.address, ack: this.taken, ...part });
    this.connection.publish(`to.${connectionIdOf(this.address.to)}`, ...frame);
  }

  private transmit(): void {
    const { outbox } = this;
    while (!this.uploading && this.published - this.acked < outbox.length) {
      const fragment = outbox[this.published - this.acked];
      if (fragment.position - outbox[0].position >= WINDOW_BYTES) return;
      if (fragment.bytes.length > this.connection.maxBody) return void this.upload(fragment);
      this.publish({ seq: ++this.published, size: fragment.size, content: fragment.bytes });
    }
  }

  private async upload({ bytes, size }: OutgoingFragment): Promise<void> {
    const seq = this.published + 1;
    if (!this.connection.connected) return;
    this.uploading = true;
    try {
      const content = await this.connection.buckets.upload(this.address.run, bytes);
      if (this.published + 1 === seq && !this.closed)
        this.publish({ seq: ++this.published, size, content });
      this.uploadFailures = 0;
    } catch (cause) {
      // The next tick tries again.
      if (++this.uploadFailures >= MAX_FAILURES) this.giveUp('store', size, cause);
      return;
    } finally {
      this.uploading = false;
    }
    this.transmit();
  }

  private drain(): void {
    while (this.inbox.length > 0 && !this.downloading) {
      const [{ size, content }] = this.inbox;
      if (content instanceof Uint8Array) this.take(content, size);
      else void this.download(content, size);
    }
    if (this.unacknowledgedBytes >= WINDOW_BYTES / 4 && !this.closed) this.sendHeartbeat();
  }

  /** Takes the first fragment of the inbox, and delivers the message if that was its last. */
  private take(fragment: Uint8Array, size: number): void {
    this.inbox.shift();
    this.taken++;
    this.unacknowledgedBytes += this.windowCost(fragment);
    try {
      const whole = fragment.length === size ? fragment : this.reassemble(fragment, size);
      if (whole) this.listener.receive(fromBytes<In>(whole));
    } catch (error) {
      this.listener.fail(error);
    }
  }

  private reassemble(fragment: Uint8Array, size: number): Uint8Array | undefined {
    const partial = (this.partial ??= { bytes: Buffer.allocUnsafeSlow(size), at: 0 });
    partial.bytes.set(fragment, partial.at);
    if ((partial.at += fragment.length) < size) return undefined;
    this.partial = undefined;
    return partial.bytes;
  }

  private async download(stored: StoredObject, size: number): Promise<void> {
    this.downloading = true;
    try {
      const fragment = await this.connection.buckets.download(this.address.run, stored);
      this.downloadFailures = 0;
      if (!this.closed) this.take(fragment, size);
    } catch (cause) {
      // The gap that this leaves makes the sender store it again.
      this.inbox = [];
      if (++this.downloadFailures >= MAX_FAILURES) this.giveUp('give back', size, cause);
    }
    this.downloading = false;
    this.drain();
  }

  private giveUp(verb: string, size: number, cause: unknown): void {
    const message = `JetStream would not ${verb} a value of ${size} bytes (${String(cause)}). Give the server more file storage, and this NATS account the use of it.`;
    if (!this.closed)
      this.listener.fail(new OssatureError('CLUSTER_UNAVAILABLE', message, { cause }));
  }
}
