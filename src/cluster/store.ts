// Messages that are past the server's limit go through JetStream's object store, in a bucket for each run.
import { randomBytes } from 'node:crypto';
import type { ObjectStore } from '@nats-io/obj';
import type { Broker } from './broker.js';

const CHUNK_BYTES = 512 * 1024;

/** Travels in an authenticated frame, so its tag vouches for the object. */
export interface Stored {
  readonly name: string;
  readonly size: number;
  readonly tag: string;
}

function bucketOf(broker: Broker, run: string): string {
  return `ossature_${broker.seal.space}_${run}`;
}

function objects(broker: Broker): InstanceType<Broker['nats']['obj']['Objm']> {
  return new broker.nats.obj.Objm(broker.js);
}

export async function upload(broker: Broker, run: string, bytes: Uint8Array): Promise<Stored> {
  const store: ObjectStore = await objects(broker).create(bucketOf(broker, run));
  const name = randomBytes(12).toString('hex');
  const chunk = Math.min(CHUNK_BYTES, broker.maxBody);
  let at = 0;
  // Given in one piece, the client would copy the remainder for every chunk.
  const pieces = new ReadableStream<Uint8Array>({
    pull: (out) =>
      at < bytes.length ? out.enqueue(bytes.subarray(at, (at += chunk))) : out.close(),
  });
  await store.put({ name, options: { max_chunk_size: chunk } }, pieces);
  return { name, size: bytes.length, tag: broker.seal.tag(name, bytes).toString('hex') };
}

/** Fetches an object and removes it. Throws if it is missing, or is not what was put there. */
export async function download(broker: Broker, run: string, stored: Stored): Promise<Uint8Array> {
  const store = await objects(broker).open(bucketOf(broker, run));
  const object = await store.get(stored.name);
  if (!object) throw new Error('The object is not in the store.');
  object.error.catch(() => {});
  const bytes = Buffer.allocUnsafeSlow(stored.size);
  let at = 0;
  for await (const piece of object.data) {
    bytes.set(piece, at);
    at += piece.length;
  }
  store.delete(stored.name).catch(() => {});
  const tag = broker.seal.tag(stored.name, bytes).toString('hex');
  if (at !== stored.size || tag !== stored.tag) throw new Error('The object was altered.');
  return bytes;
}

export async function deleteBucket(broker: Broker, run: string): Promise<void> {
  await broker.jsm.streams.delete(`OBJ_${bucketOf(broker, run)}`).catch(() => {});
}

/** The runs that have a bucket. */
export async function runsWithBuckets(broker: Broker): Promise<string[]> {
  const prefix = `OBJ_${bucketOf(broker, '')}`;
  const runs: string[] = [];
  for await (const name of broker.jsm.streams.names()) {
    if (name.startsWith(prefix)) runs.push(name.slice(prefix.length));
  }
  return runs;
}
