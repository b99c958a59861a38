// The coordinator's actor, which serves the store's requests one at a time on a thread of its own.
import type { Actor, ActorContext } from '../../../runtime/executor.js';
import { plainCodec } from '../../../serialize/values/codec.js';
import { ClusterExecutor } from '../../caller/cluster-executor.js';
import { buffersOf } from '../element-encoding.js';
import { errorReply, type Reply } from '../protocol.js';
import { BlockDirectory } from './block-directory.js';
import type * as protocol from './protocol.js';
import { RemoteBlockServers } from './remote-block-servers.js';
import { blocksOf, TaskDispatcher } from './task-dispatcher.js';

type Request<Kind> = protocol.CoordinatorRequest & { kind: Kind };

/** How long the run goes on with no blocks, so that the next structure finds its code compiled. */
const LINGER_MS = 1000;

export default function createActor(
  { settings, threads, replyCount }: protocol.CoordinatorConfig,
  context: ActorContext<Reply>,
): Actor<protocol.ToCoordinator> {
  const cluster = new ClusterExecutor(settings);
  cluster.threads = threads;
  const servers = new RemoteBlockServers(cluster, (id, error) => directory.removeServer(id, error));
  const directory: BlockDirectory = new BlockDirectory(servers);
  const dispatcher = new TaskDispatcher(servers, directory);
  let served = Promise.resolve();
  let linger: NodeJS.Timeout | undefined;

  function wakeCaller(count: number): void {
    Atomics.store(replyCount, 0, count);
    Atomics.notify(replyCount, 0);
  }

  function reply(message: Reply, transfer?: ArrayBuffer[]): void {
    context.send(message, transfer);
    wakeCaller((replyCount[0] + 1) % 2 ** 30);
  }

  async function run({ tasks, inOrder }: Request<'run'>): Promise<protocol.RunReply> {
    for (let count = 1; ; count++) {
      const task = tasks[count - 1];
      if (inOrder && directory.released.length > 0)
        directory.freeReleased(blocksOf(task).reduce((last, { id }) => Math.max(last, id), 1));
      try {
        const computed = await dispatcher.run(task);
        if (count === tasks.length || computed.some(({ faults }) => faults.length > 0))
          return { count, computed };
      } catch (error) {
        return { count, computed: [], thrown: plainCodec.encodeThrown(error) };
      }
    }
  }

  async function serve(id: number, request: Request<'run' | 'read' | 'idle'>): Promise<void> {
    const { classes, filled, released } = request.changes;
    clearTimeout(linger);
    servers.classes = classes ?? servers.classes;
    for (const contents of filled) directory.add(contents);
    directory.released = directory.released.concat(released);
    directory.freeReleased(request.kind === 'idle' ? Infinity : 1);
    try {
      if (request.kind === 'run') reply({ type: 'reply', id, value: await run(request) });
      if (request.kind === 'read') {
        const value = await dispatcher.read(request.blocks);
        reply({ type: 'reply', id, value }, buffersOf(value));
      }
    } catch (error) {
      reply(errorReply(id, error));
    }
    const unsent = filled.filter(({ block }) => directory.isUnsent(block));
    // What cannot be uploaded now is kept, and the first task that needs it tries again.
    if (unsent.length > 0) await directory.ensureReplicas(() => unsent).catch(() => {});
    if (directory.isEmpty) linger = setTimeout(() => servers.end(), LINGER_MS);
  }

  process.on('exit', () => wakeCaller(-1));
  return {
    receive({ id, request }) {
      if (request.kind !== 'close') served = served.then(() => serve(id, request));
      else void cluster.close().finally(() => reply({ type: 'reply', id, value: undefined }));
    },
    // The `close` request has done the work, which may take longer than a pool waits for an actor.
    close: async () => {},
  };
}
