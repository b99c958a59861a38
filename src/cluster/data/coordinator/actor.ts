// The program of the caller's thread that talks to the depots. It does one request at a time.
import { workerData } from 'node:worker_threads';
import { ClusterExecutor } from '../../caller/cluster-executor.js';
import { plainCodec } from '../../protocol.js';
import type { EncodedElements } from '../element-encoding.js';
import { RemoteBlockServers } from './remote-block-servers.js';
import { blocksOf, TaskDispatcher } from './task-dispatcher.js';
import { BlockDirectory } from './block-directory.js';
import type {
  CoordinatorConfig,
  FromCoordinator,
  BlockChanges,
  RunReply,
  CoordinatorRequest,
  ToCoordinator,
} from './protocol.js';

/** How long the run goes on with no blocks, so that the next structure finds its code compiled. */
const LINGER_MS = 1000;

const { settings, threads, port, bell } = workerData as CoordinatorConfig;
const cluster = new ClusterExecutor(settings);
cluster.threads = threads;
const servers: RemoteBlockServers = new RemoteBlockServers(cluster, (server, error) =>
  directory.removeServer(server, error),
);
const directory = new BlockDirectory(servers);
const dispatcher = new TaskDispatcher(servers, directory);
let released: BlockChanges['released'] = [];
let turn = Promise.resolve();
let linger: NodeJS.Timeout | undefined;

function ring(value = (Atomics.load(bell, 0) % 2 ** 30) + 1): void {
  Atomics.store(bell, 0, value);
  Atomics.notify(bell, 0);
}

function reply(message: FromCoordinator, transfer: ArrayBuffer[] = []): void {
  port.postMessage(message, transfer);
  ring();
}

/** Frees the blocks that were released before the block `id` was made. */
function freeBefore(id: number): void {
  directory.free(released.filter(({ after }) => after < id).map((block) => block.id));
  released = released.filter(({ after }) => after >= id);
}

async function run({ tasks, inOrder }: CoordinatorRequest & { kind: 'run' }): Promise<RunReply> {
  for (let count = 1; ; count++) {
    const task = tasks[count - 1];
    if (inOrder && released.length > 0)
      freeBefore(blocksOf(task).reduce((last, { id }) => Math.max(last, id), 1));
    try {
      const computed = await dispatcher.run(task);
      if (count === tasks.length || computed.some(({ faults }) => faults.length > 0))
        return { count, computed };
    } catch (error) {
      return { count, computed: [], thrown: plainCodec.encodeThrown(error) };
    }
  }
}

async function serve({ id, changes, request }: ToCoordinator): Promise<void> {
  clearTimeout(linger);
  servers.classes = changes.classes ?? servers.classes;
  for (const { block, elements } of changes.adopted) directory.adopt(block, elements);
  released = released.concat(changes.released);
  freeBefore(request.kind === 'idle' ? Infinity : 1);
  try {
    if (request.kind === 'run') reply({ id, reply: await run(request) });
    if (request.kind === 'read') {
      const elementLists: EncodedElements[] = await dispatcher.read(request.blocks);
      const numbers = elementLists.filter((_, at) => request.blocks[at].type !== 'object');
      const buffers = numbers.map((elements) => (elements as Uint8Array).buffer as ArrayBuffer);
      reply({ id, reply: elementLists }, buffers);
    }
  } catch (error) {
    reply({ id, thrown: plainCodec.encodeThrown(error) });
  }
  const unsent = changes.adopted.filter(({ block }) => directory.isUnsent(block));
  // What cannot be sent now is kept, and the first task that needs it tries again.
  if (unsent.length > 0) await directory.ensureReplicas(() => unsent).catch(() => {});
  if (directory.isEmpty) linger = setTimeout(() => servers.end(), LINGER_MS);
}

port.on('message', (message: ToCoordinator) => {
  if (message.request.kind !== 'close') return void (turn = turn.then(() => serve(message)));
  void cluster.close().finally(() => reply({ id: message.id, reply: undefined }));
});
process.on('exit', () => ring(-1));
ring();
