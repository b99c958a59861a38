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
  const copies = Object.entries(Object(params)).flatMap(([key, value]) =>
    isShared(value) ? [[key, value.slice()]] : [],
  );
  return copies.length > 0 ? { ...(params as object), ...Object.fromEntries(copies) } : params;
}

/** Only a lone block that is read has a copy at each seat. */
function requirementsOf(task: ComputeOf<RemoteBlock>, roster: PartitionMap): ReplicaRequirement[] {
  const parts = [...new Set(task.pieces.map(({ part }) => part))];
  const viewed = task.calls.flatMap(({ views }) => views.flatMap(({ lists }) => lists));
  const lists = [...task.operands, ...viewed.map((blocks) => ({ blocks, access: 'lookup' }))];
  return lists.flatMap(({ blocks, access }) => {
    const isLone = blocks.length === 1;
    const sole = !isLone || access === 'write' || access === 'update';
    return parts
      .map((part) => ({ block: blocks[isLone ? 0 : part], seat: roster(part), sole }))
      .filter(({ block }) => block !== undefined);
  });
}

export class TaskDispatcher {
  constructor(
    private readonly depots: RemoteBlockServers,
    private readonly ledger: BlockDirectory,
  ) {}

  async run(task: TaskOf<RemoteBlock>): Promise<RunReply['findings']> {
    try {
      if (task.kind === 'compute') return await this.compute(task);
      await (task.kind === 'exchange' ? this.exchange(task) : this.scatter(task));
      return [];
    } catch (error) {
      // An operation such as `at` goes on to read a block that belongs to no structure.
      this.ledger.markFailed(targetsOf(task), error);
      throw error;
    }
  }

  async read(blocks: Blocks): Promise<EncodedElements[]> {
    await this.ledger.ensureReplicas(() => blocks.map((block) => ({ block })));
    const loads = blocks.map(({ type, length }) =>
      createValues(type, type === 'object' ? 0 : length),
    );
    const stretches = blocks.flatMap((block, place) => {
      const from = this.ledger.replicaOf(block);
      const step = block.type === 'object' ? block.length : elementsPerMessage(block.type);
      const length = block.type === 'object' ? 1 : Math.ceil(block.length / step);
      return Array.from({ length }, (_, n) => ({ place, from, at: n * step, count: step }));
    });
    await forEachWindowed(stretches.values(), async ({ place, ...stretch }) => {
      const load = await this.depots.ask<EncodedElements>(stretch.from.seat, {
        kind: 'read',
        ...stretch,
      });
      if (stretch.from.type === 'object') loads[place] = load;
      else (loads[place] as Uint8Array).set(load as Uint8Array, stretch.at);
    });
    return loads;
  }

  private async compute(task: ComputeOf<RemoteBlock>): Promise<RunReply['findings']> {
    const roster = await this.ledger.ensureReplicas((roster) => requirementsOf(task, roster));
    const params = unshared(task.params);
    const shares = groupBy(task.pieces.keys(), (at) => roster(task.pieces[at].part));
    return whenAll(
      [...shares].map(async ([seat, own]) => {
        const copyOf = (block: RemoteBlock): Replica => {
          const copy = this.ledger.replicaOf(block, seat);
          return copy?.seat === seat ? copy : { type: block.type, length: 0, seat: '', key: 0 };
        };
        const { results, faults } = await this.depots.ask<ComputeResult>(seat, {
          ...mapBlocks(task, copyOf),
          params,
          pieces: own.map((at) => task.pieces[at]),
          weight: Math.ceil((task.weight * own.length) / task.pieces.length),
        });
        return {
          host: this.depots.hostOf(seat),
          results: results.map(([at, result]): [number, unknown] => [own[at], result]),
          faults,
        };
      }),
    );
  }

  private async exchange(task: ExchangeOf<RemoteBlock>): Promise<void> {
    const { ledger } = this;
    const transfers = task.transfers.filter(({ rows, cols }) => rows * cols > 0);
    await ledger.ensureReplicas(() =>
      transfers.flatMap(({ from, to }) => [{ block: from }, { block: to, sole: true }]),
    );
    await ledger.exchange(
      transfers.map((transfer) => {
        const to = ledger.replicaOf(transfer.to);
        return { ...transfer, from: ledger.replicaOf(transfer.from, to.seat), to };
      }),
    );
  }

  private async scatter(task: ScatterOf<RemoteBlock>): Promise<void> {
    const { positions, marks, from, to } = task;
    const roster = await this.ledger.ensureReplicas((roster) =>
      [positions, marks, from ?? [], to ?? []].flatMap((blocks) =>
        blocks.map((block, part) => ({ block, seat: roster(part), sole: true })),
      ),
    );
    const copiesOf = (blocks: Blocks): Replica[] =>
      blocks.map((block) => this.ledger.replicaOf(block));
    const errand = {
      kind: 'scatter',
      positions: copiesOf(positions),
      marks: copiesOf(marks),
      from: from && copiesOf(from),
      to: to && copiesOf(to),
    } as const;
    const shares = [...groupBy(task.pieces, ({ part }) => roster(part))];
    await whenAll(shares.map(([seat, pieces]) => this.depots.ask(seat, { ...errand, pieces })));
  }
}
