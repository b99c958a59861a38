// A worker process that takes one JetStream message for each item, and publishes each result.
import { jetstream } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { churn } from '../workloads/churn.js';

const [servers, steps] = process.argv.slice(2);
const connection = await connect({ servers });
const consumer = await jetstream(connection).consumers.get('items', 'workers');
process.on('disconnect', () => process.exit());
await consumer.consume({
  callback: (message) => {
    const item = Number(message.string());
    connection.publish('results', `${item} ${churn(item, Number(steps))}`);
    message.ack();
  },
});
process.send!('ready');
