// Divides each kind of task among the depots.
import { createValues } from '../../../data/element-types.js';
import { elementsPerMessage, type EncodedElements } from '../element-encoding.js';
import {
  mapBlocks,
  type ComputeOf,
  type Replica,
  type ExchangeOf,
  type ComputeResult,
  type ScatterOf,
  type TaskOf,
} from '../protocol.js';
import { groupBy, forEachWindowed, whenAll } from '../block-requests.js';
import type { RemoteBlockServers, PartitionMap } from './remote-block-servers.js';
import type { BlockDirectory, ReplicaRequirement } from './block-directory.js';
import type { RunReply, RemoteBlock } from './protocol.js';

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

/** A vector among a kernel's parameters may be in shared memory, which cannot be sent. */
function unshared(params: unknown): unknown {
  const isShared = (value: unknown): value is Uint8Array =>
    ArrayBuffer.isView(value) && value.buffer instanceof SharedArrayBuffer;
  const replicas = Object.entries(Object(params)).flatMap(([key, value]) =>
    isShared(value) ? [[key, value.slice()]] : [],
  );
  return replicas.length > 0 ? { ...(params as object), ...Object.fromEntries(replicas) } : params;
}

/** Only a lone block that is read has a copy at each seat. */
function requirementsOf(
  task: ComputeOf<RemoteBlock>,
  serverOf: PartitionMap,
): ReplicaRequirement[] {
  const parts = [...new Set(task.pieces.map(({ part }) => part))];
  const viewed = task.calls.flatMap(({ views }) => views.flatMap(({ lists }) => lists));
  const lists = [...task.operands, ...viewed.map((blocks) => ({ blocks, access: 'lookup' }))];
  return lists.flatMap(({ blocks, access }) => {
    const isLone = blocks.length === 1;
    const exclusive = !isLone || access === 'write' || access === 'update';
    return parts
      .map((part) => ({ block: blocks[isLone ? 0 : part], server: serverOf(part), exclusive }))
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

  async read(blocks: Blocks): Promise<EncodedElements[]> {
    await this.directory.ensureReplicas(() => blocks.map((block) => ({ block })));
    const elementLists = blocks.map(({ type, length }) =>
      createValues(type, type === 'object' ? 0 : length),
    );
    const ranges = blocks.flatMap((block, place) => {
      const from = this.directory.replicaOf(block);
      const step = block.type === 'object' ? block.length : elementsPerMessage(block.type);
      const length = block.type === 'object' ? 1 : Math.ceil(block.length / step);
      return Array.from({ length }, (_, n) => ({ place, from, at: n * step, count: step }));
    });
    await forEachWindowed(ranges.values(), async ({ place, ...range }) => {
      const elements = await this.servers.ask<EncodedElements>(range.from.server, {
        kind: 'read',
        ...range,
      });
      if (range.from.type === 'object') elementLists[place] = elements;
      else (elementLists[place] as Uint8Array).set(elements as Uint8Array, range.at);
    });
    return elementLists;
  }

  private async compute(task: ComputeOf<RemoteBlock>): Promise<RunReply['computed']> {
    const serverOf = await this.directory.ensureReplicas((serverOf) =>
      requirementsOf(task, serverOf),
    );
    const params = unshared(task.params);
    const shares = groupBy(task.pieces.keys(), (at) => serverOf(task.pieces[at].part));
    return whenAll(
      [...shares].map(async ([server, own]) => {
        const replicaOf = (block: RemoteBlock): Replica => {
          const replica = this.directory.replicaOf(block, server);
          return replica?.server === server
            ? replica
            : { type: block.type, length: 0, server: '', key: 0 };
        };
        const { results, faults } = await this.servers.ask<ComputeResult>(server, {
          ...mapBlocks(task, replicaOf),
          params,
          pieces: own.map((at) => task.pieces[at]),
          weight: Math.ceil((task.weight * own.length) / task.pieces.length),
        });
        return {
          host: this.servers.hostOf(server),
          results: results.map(([at, result]): [number, unknown] => [own[at], result]),
          faults,
        };
      }),
    );
  }

  private async exchange(task: ExchangeOf<RemoteBlock>): Promise<void> {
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

  private async scatter(task: ScatterOf<RemoteBlock>): Promise<void> {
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
    const shares = [...groupBy(task.pieces, ({ part }) => serverOf(part))];
    await whenAll(
      shares.map(([server, pieces]) => this.servers.ask(server, { ...request, pieces })),
    );
  }
}
