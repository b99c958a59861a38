// Divides each kind of task among the block servers, and gathers their replies.
import { createValues } from '../../../data/element-types.js';
import { elementsPerMessage, type Payload } from '../element-encoding.js';
import {
  mapBlocks,
  type ComputeOf,
  type ComputeResult,
  type Replica,
  type TaskOf,
} from '../protocol.js';
import { forEachServer, forEachWindowed } from '../request-concurrency.js';
import type { RemoteBlockServers, PartitionMap } from './remote-block-servers.js';
import type { BlockDirectory, ReplicaRequirement } from './block-directory.js';
import type { BlockContents, RemoteBlock, RunReply } from './protocol.js';

type Blocks = readonly RemoteBlock[];

export function blocksOf(task: TaskOf<RemoteBlock>): Blocks {
  if (task.kind === 'exchange') return task.transfers.flatMap(({ from, to }) => [from, to]);
  if (task.kind === 'compute') return task.operands.flatMap(({ blocks }) => blocks);
  return [...task.positions, ...task.marks, ...(task.from ?? []), ...(task.to ?? [])];
}

function targetsOf(task: TaskOf<RemoteBlock>): Blocks {
  if (task.kind === 'exchange') return task.transfers.map(({ to }) => to);
  if (task.kind === 'scatter') return [...task.marks, ...(task.to ?? [])];
  const written = task.operands.filter(({ access }) => access === 'write' || access === 'update');
  return written.flatMap(({ blocks }) => blocks);
}

/** Only an operand's single block, if it is just read, may keep replicas on other servers. */
function requirementsOf(
  task: ComputeOf<RemoteBlock>,
  serverOf: PartitionMap,
): ReplicaRequirement[] {
  const parts = [...new Set(task.pieces.map(({ part }) => part))];
  const viewed = task.calls.flatMap(({ views }) => views.flatMap(({ lists }) => lists));
  const lists = [...task.operands, ...viewed.map((blocks) => ({ blocks, access: 'lookup' }))];
  return lists.flatMap(({ blocks, access }) => {
    const isSingle = blocks.length === 1;
    const exclusive = !isSingle || access === 'write' || access === 'update';
    return parts
      .map((part) => ({ block: blocks[isSingle ? 0 : part], server: serverOf(part), exclusive }))
      .filter(({ block }) => block !== undefined);
  });
}

export class TaskDispatcher {
  constructor(
    private readonly servers: RemoteBlockServers,
    private readonly directory: BlockDirectory,
  ) {}

  async run(task: TaskOf<RemoteBlock>): Promise<RunReply['computed']> {
    try {
      if (task.kind === 'compute') return await this.compute(task);
      await (task.kind === 'exchange' ? this.exchange(task) : this.scatter(task));
      return [];
    } catch (error) {
      // An operation such as `at` goes on to read a block that belongs to no structure.
      this.directory.markFailed(targetsOf(task), error);
      throw error;
    }
  }

  async read(blocks: Blocks): Promise<BlockContents[]> {
    await this.directory.ensureReplicas(() => blocks.map((block) => ({ block })));
    const contents = blocks.map((block) => ({
      block,
      payload: createValues(block.type, block.type === 'object' ? 0 : block.length),
    }));
    const ranges = contents.flatMap((target) => {
      const { block } = target;
      const from = this.directory.replicaOf(block);
      const count = block.type === 'object' ? block.length : elementsPerMessage(block.type);
      const length = block.type === 'object' ? 1 : Math.ceil(block.length / count);
      return Array.from({ length }, (_, n) => ({ target, from, at: n * count, count }));
    });
    await forEachWindowed(ranges.values(), async ({ target, from, at, count }) => {
      const request = { kind: 'read', from, at, count } as const;
      const payload = await this.servers.rpc.request<Payload>(from.server, request);
      if (from.type === 'object') target.payload = payload;
      else (target.payload as Uint8Array).set(payload as Uint8Array, at);
    });
    return contents;
  }

  private async compute(task: ComputeOf<RemoteBlock>): Promise<RunReply['computed']> {
    const serverOf = await this.directory.ensureReplicas((map) => requirementsOf(task, map));
    const serverOfPiece = (at: number): string => serverOf(task.pieces[at].part);
    return forEachServer(task.pieces.keys(), serverOfPiece, async (server, own) => {
      const replicaOf = (block: RemoteBlock): Replica => {
        const replica = this.directory.replicaOf(block, server);
        return replica?.server === server
          ? replica
          : { type: block.type, length: 0, server: '', key: 0 };
      };
      const { results, faults } = await this.servers.rpc.request<ComputeResult>(server, {
        ...mapBlocks(task, replicaOf),
        pieces: own.map((at) => task.pieces[at]),
        weight: Math.ceil((task.weight * own.length) / task.pieces.length),
      });
      const renumbered = results.map(([at, result]): [number, unknown] => [own[at], result]);
      return { host: this.servers.hostOf(server), results: renumbered, faults };
    });
  }

  private async exchange(task: TaskOf<RemoteBlock> & { kind: 'exchange' }): Promise<void> {
    const { directory } = this;
    const transfers = task.transfers.filter(({ rows, cols }) => rows * cols > 0);
    await directory.ensureReplicas(() =>
      transfers.flatMap(({ from, to }) => [{ block: from }, { block: to, exclusive: true }]),
    );
    await directory.exchange(
      transfers.map((transfer) => {
        const to = directory.replicaOf(transfer.to);
        return { ...transfer, from: directory.replicaOf(transfer.from, to.server), to };
      }),
    );
  }

  private async scatter(task: TaskOf<RemoteBlock> & { kind: 'scatter' }): Promise<void> {
    const { positions, marks, from, to } = task;
    const serverOf = await this.directory.ensureReplicas((serverOf) =>
      [positions, marks, from ?? [], to ?? []].flatMap((blocks) =>
        blocks.map((block, part) => ({ block, server: serverOf(part), exclusive: true })),
      ),
    );
    const replicasOf = (blocks: Blocks): Replica[] =>
      blocks.map((block) => this.directory.replicaOf(block));
    const request = {
      kind: 'scatter',
      positions: replicasOf(positions),
      marks: replicasOf(marks),
      from: from && replicasOf(from),
      to: to && replicasOf(to),
    } as const;
    await forEachServer(
      task.pieces,
      ({ part }) => serverOf(part),
      (server, pieces) => this.servers.rpc.request(server, { ...request, pieces }),
    );
  }
}
