import { fork } from 'node:child_process';
import { once } from 'node:events';
import { AckPolicy, jetstreamManager, RetentionPolicy, StorageType } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { from, lastValueFrom, mergeMap } from 'rxjs';
import { THREADS } from './suite.js';

const IN_FLIGHT = 256;

export interface MessageQueue {
  /** `items` are the numbers from 0 up. */
  map(items: readonly number[]): Promise<number[]>;
  close(): Promise<void>;
}

/** A JetStream work queue in memory with one message an item, and worker processes that run `churn`. */
export async function openMessageQueue(servers: string, steps: number): Promise<MessageQueue> {
  const connection = await connect({ servers, noAsyncTraces: true });
  const jsm = await jetstreamManager(connection);
  const retention = RetentionPolicy.Workqueue;
  await jsm.streams.add({
    name: 'items',
    subjects: ['items'],
    retention,
    storage: StorageType.Memory,
  });
  await jsm.consumers.add('items', { durable_name: 'workers', ack_policy: AckPolicy.Explicit });
  const file = new URL('../workers/jetstream.js', import.meta.url);
  const workers = Array.from({ length: THREADS }, () => fork(file, [servers, `${steps}`]));
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  const js = jsm.jetstream();
  return {
    async map(items) {
      const results = new Array<number>(items.length);
      const replies = connection.subscribe('results', { max: items.length });
      const publish = mergeMap((item: number) => js.publish('items', `${item}`), IN_FLIGHT);
      const published = lastValueFrom(from(items).pipe(publish));
      for await (const reply of replies) {
        const [item, result] = reply.string().split(' ').map(Number);
        results[item] = result;
      }
      await published;
      return results;
    },
    async close() {
      for (const worker of workers) worker.kill();
      await connection.close();
    },
  };
}
