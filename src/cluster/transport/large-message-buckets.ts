import { randomBytes } from 'node:crypto';
import type { JetStreamManager } from '@nats-io/jetstream';
import type { Objm } from '@nats-io/obj';
import type { MessageSigner } from './message-signer.js';

const CHUNK_BYTES = 512 * 1024;
/** The client would wait for ever for the rest of an object that the server has lost. */
const STALL_MS = 5000;

/** A reference to an object. It travels in a signed frame, so its HMAC `tag` authenticates the object. */
export interface StoredObject {
  readonly name: string;
  readonly size: number;
  readonly tag: string;
}

/** JetStream's object store, with a bucket for each run that has sent a very large value. */
export class LargeMessageBuckets {
  private readonly used = new Set<string>();

  constructor(
    private readonly objects: Objm,
    private readonly jsm: JetStreamManager,
    private readonly signer: MessageSigner,
    private readonly server: { readonly maxBody: number },
  ) {}

  async upload(run: string, bytes: Uint8Array): Promise<StoredObject> {
    this.used.add(run);
    const store = await this.objects.create(this.bucketOf(run));
    const name = randomBytes(12).toString('hex');
    const step = Math.min(CHUNK_BYTES, this.server.maxBody);
    let at = 0;
    // Given in one piece, the client would copy the remainder for every chunk.
    const chunks = new ReadableStream<Uint8Array>({
      pull: (out) =>
        at < bytes.length ? out.enqueue(bytes.subarray(at, (at += step))) : out.close(),
    });
    await store.put({ name, options: { max_chunk_size: step } }, chunks);
    return { name, size: bytes.length, tag: this.tagOf(name, bytes) };
  }

  /** Fetches an object and removes it. Throws if it is missing, or is not what was put there. */
  async download(run: string, { name, size, tag }: StoredObject): Promise<Uint8Array> {
    this.used.add(run);
    const store = await this.objects.open(this.bucketOf(run));
    const object = await store.get(name);
    if (!object) throw new Error('The object is not in the store.');
    object.error.catch(() => {});
    const bytes = Buffer.allocUnsafeSlow(size);
    const reader = object.data.getReader();
    const stall = setTimeout(() => void reader.cancel().catch(() => {}), STALL_MS).unref();
    let at = 0;
    try {
      for (let chunk; (chunk = (await reader.read()).value); at += chunk.length) {
        bytes.set(chunk, at);
        stall.refresh();
      }
    } finally {
      clearTimeout(stall);
      store.delete(name).catch(() => {});
    }
    if (at !== size || this.tagOf(name, bytes) !== tag) throw new Error('The object was altered.');
    return bytes;
  }

  /** Deletes the run's bucket, if this connection has used it. */
  async release(run: string): Promise<void> {
    if (this.used.has(run)) await this.delete(run);
  }

  async delete(run: string): Promise<void> {
    this.used.delete(run);
    await this.jsm.streams.delete(`OBJ_${this.bucketOf(run)}`).catch(() => {});
  }

  /** The runs that have a bucket. */
  async runs(): Promise<string[]> {
    const prefix = `OBJ_${this.bucketOf('')}`;
    const runs: string[] = [];
    for await (const name of this.jsm.streams.names()) {
      if (name.startsWith(prefix)) runs.push(name.slice(prefix.length));
    }
    return runs;
  }

  private bucketOf(run: string): string {
    return `ossature_${this.signer.namespace}_${run}`;
  }

  private tagOf(name: string, bytes: Uint8Array): string {
    return this.signer.tag(name, bytes).toString('hex');
  }
}
