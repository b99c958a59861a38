// Exchanges and scatters. The block server that has the elements sends them straight to their target.
import { TimeSlice } from '../../../runtime/time-slice.js';
import { createValues, type Values } from '../../../data/element-types.js';
import { copyRows, startsOf } from '../../../data/engine/block-copies.js';
import type { Piece, ScatterTask, Transfer } from '../../../data/engine/store.js';
import { bytesOf, PAYLOAD_BYTES, elementsPerMessage } from '../element-encoding.js';
import type { BlockServerRpc } from '../block-server-rpc.js';
import { destinationOf, type BlockWrite, type Replica, type ScatterWrite } from '../protocol.js';
import { forEachServer, forEachWindowed } from '../request-concurrency.js';
import type { BlockStore } from './block-store.js';

type Move = Transfer<Replica>;
type Scatter = ScatterTask<Replica>;

/** What a `BlockWrite` takes in a message, besides its elements. */
const WRITE_OVERHEAD_BYTES = 256;

/** The same transfers, in parts whose sources each fit in a message. */
function* splitTransfers(moves: readonly Move[]): Generator<Move> {
  for (const move of moves) {
    const most = elementsPerMessage(move.from.type);
    const across = move.repeat ? move.cols : Math.min(move.cols, most);
    const down = move.repeat ? most : Math.floor(most / across);
    for (let row = 0; row < move.rows; row += down) {
      for (let col = 0; col < move.cols; col += across) {
        yield {
          ...move,
          fromAt: move.fromAt + row * move.fromStride + col,
          toAt: move.toAt + row * move.toStride + col,
          rows: Math.min(down, move.rows - row),
          cols: Math.min(across, move.cols - col),
        };
      }
    }
  }
}

export class Shuffle {
  /** Copying yields, so that the worker goes on serving its links. */
  private readonly slice = new TimeSlice();

  constructor(
    private readonly server: string,
    private readonly store: BlockStore,
    private readonly peers: BlockServerRpc,
  ) {}

  async exchange(moves: readonly Move[]): Promise<void> {
    await forEachServer(moves, destinationOf, (server, own) => {
      if (server === this.server) return this.copyLocally(own);
      return forEachWindowed(this.writeBatches(own), (writes) =>
        this.peers.request(server, { kind: 'write', writes }),
      );
    });
  }

  write(writes: readonly BlockWrite[]): void {
    for (const write of writes)
      copyRows(this.store.decode(write.type, write.payload), this.valuesOf(write.to), write);
  }

  async scatter(task: Scatter): Promise<void> {
    const starts = startsOf(task.marks);
    // Each element goes with an offset of four bytes.
    const type = task.from?.[0].type ?? 'int32';
    const step = Math.min(elementsPerMessage(type), elementsPerMessage('int32')) / 2;
    const ranges: Piece[] = [];
    for (const { part, from, to } of task.pieces) {
      for (let at = from; at < to; at += step) {
        const last = ranges.at(-1);
        const end = Math.min(to, at + step);
        if (last?.part === part && last.to === at && end - last.from <= step)
          ranges[ranges.length - 1] = { ...last, to: end };
        else ranges.push({ part, from: at, to: end });
      }
    }
    const deliver = async (server: string, writes: ScatterWrite[]): Promise<unknown> =>
      server === this.server
        ? this.writeScattered(writes)
        : this.peers.request(server, { kind: 'writeScattered', writes });
    await forEachWindowed(ranges.values(), async (range) => {
      const writes = this.sortByTarget(task, starts, range);
      await forEachServer(writes, ({ marks }) => marks.server, deliver);
      if (this.slice.isOver) await this.slice.yield();
    });
  }

  writeScattered(writes: readonly ScatterWrite[]): void {
    for (const { marks, to, offsets, payload } of writes) {
      const marked = this.valuesOf(marks);
      for (let i = 0; i < offsets.length; i++) marked[offsets[i]] = 1;
      if (!to || !payload) continue;
      const [values, target] = [this.store.decode(to.type, payload), this.valuesOf(to)];
      for (let i = 0; i < offsets.length; i++) target[offsets[i]] = values[i];
    }
  }

  /** Sorts the elements of a range by the partition that they go to. */
  private sortByTarget(task: Scatter, starts: Int32Array, range: Piece): ScatterWrite[] {
    const { part, from, to } = range;
    const positions = (this.valuesOf(task.positions[part]) as Int32Array).subarray(from, to);
    const targets = new Int32Array(positions.length);
    const counts = new Int32Array(starts.length);
    for (let i = 0; i < positions.length; i++) {
      let low = 0;
      for (let high = starts.length - 1; low < high;) {
        const middle = (low + high + 1) >> 1;
        if (starts[middle] <= positions[i]) low = middle;
        else high = middle - 1;
      }
      counts[(targets[i] = low)]++;
    }
    const source = task.from?.[part];
    const values = source && this.valuesOf(source);
    const used = [...counts.keys()].filter((target) => counts[target] > 0);
    const [offsets, payloads]: [Int32Array[], Values[]] = [[], []];
    for (const target of used) {
      offsets[target] = new Int32Array(counts[target]);
      if (source) payloads[target] = createValues(source.type, counts[target]);
    }
    for (let i = 0; i < positions.length; i++) {
      const target = targets[i];
      const at = --counts[target];
      offsets[target][at] = positions[i] - starts[target];
      if (values) payloads[target][at] = values[from + i];
    }
    return used.map((target) => ({
      marks: task.marks[target],
      to: task.to?.[target],
      offsets: offsets[target],
      payload: source && this.store.encode(source.type, payloads[target]),
    }));
  }

  private async copyLocally(moves: readonly Move[]): Promise<void> {
    for (const move of splitTransfers(moves)) {
      copyRows(this.valuesOf(move.from), this.valuesOf(move.to), move);
      if (this.slice.isOver) await this.slice.yield();
    }
  }

  /** The writes for these transfers, as many at a time as fit in a message. */
  private *writeBatches(moves: readonly Move[]): Generator<BlockWrite[]> {
    let writes: BlockWrite[] = [];
    let bytes = 0;
    for (const { from, ...move } of splitTransfers(moves)) {
      const cols = move.repeat ? 1 : move.cols;
      const size = WRITE_OVERHEAD_BYTES + bytesOf(from.type, move.rows * cols);
      if (writes.length > 0 && bytes + size > PAYLOAD_BYTES) {
        yield writes;
        [writes, bytes] = [[], 0];
      }
      const values = createValues(from.type, move.rows * cols);
      copyRows(this.valuesOf(from), values, {
        ...move,
        toAt: 0,
        toStride: cols,
        cols,
        repeat: false,
      });
      const payload = this.store.encode(from.type, values);
      writes.push({ ...move, fromAt: 0, fromStride: cols, type: from.type, payload });
      bytes += size;
    }
    if (writes.length > 0) yield writes;
  }

  private valuesOf(replica: Replica): Values {
    return this.store.blockOf(replica).values;
  }
}
