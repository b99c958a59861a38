// Exchanges and scatters. The depot that has the elements sends them straight to the one that wants them.
import { setImmediate } from 'node:timers/promises';
import { copyRun, createValues, type Values } from '../../../data/element-types.js';
import type { Piece } from '../../../data/engine/store.js';
import { bytesOf, PAYLOAD_BYTES, elementsPerMessage } from '../element-encoding.js';
import type {
  Replica,
  BlockRequest,
  ScatterWrite,
  BlockWrite,
  ScatterOf,
  TransferOf,
} from '../protocol.js';
import { groupBy, forEachWindowed, whenAll } from '../block-requests.js';
import type { BlockStore } from './block-store.js';

type Move = TransferOf<Replica>;
type Geometry = Omit<Move, 'from' | 'to'>;

/** What a parcel takes in a message, besides its elements. */
const WRITE_OVERHEAD_BYTES = 256;
/** How long copying may keep the worker from its links. */
const TURN_MS = 20;

function copy(from: Values, to: Values, geometry: Geometry): void {
  const { rows, cols, fromStride, toStride, repeat } = geometry;
  let { fromAt, toAt } = geometry;
  for (let row = 0; row < rows; row++, fromAt += fromStride, toAt += toStride) {
    if (repeat) to.fill(from[fromAt] as never, toAt, toAt + cols);
    else copyRun(from, fromAt, to, toAt, cols);
  }
}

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
  private turnEnd = 0;

  constructor(
    private readonly server: string,
    private readonly store: BlockStore,
    private readonly ask: (server: string, request: BlockRequest) => Promise<unknown>,
  ) {}

  async exchange(moves: readonly Move[]): Promise<void> {
    const byServer = [...groupBy(moves, ({ to }) => to.server)];
    await whenAll(
      byServer.map(([server, own]) =>
        server === this.server
          ? this.copyHere(own)
          : forEachWindowed(this.writeBatches(own), (writes) =>
              this.ask(server, { kind: 'write', writes }),
            ),
      ),
    );
  }

  write(writes: readonly BlockWrite[]): void {
    for (const write of writes)
      copy(this.store.unpack(write.type, write.elements), this.valuesOf(write.to), write);
  }

  async scatter(task: ScatterOf<Replica>): Promise<void> {
    const starts = new Int32Array(task.marks.length);
    for (let part = 1; part < starts.length; part++)
      starts[part] = starts[part - 1] + task.marks[part - 1].length;
    // Each element goes with an offset of four bytes.
    const step =
      Math.min(elementsPerMessage(task.from?.[0].type ?? 'int32'), elementsPerMessage('int32')) / 2;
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
    await forEachWindowed(ranges.values(), async (range) => {
      const byServer = [
        ...groupBy(this.groupByTarget(task, starts, range), ({ marks }) => marks.server),
      ];
      await whenAll(
        byServer.map(async ([server, writes]) =>
          server === this.server
            ? this.writeScattered(writes)
            : this.ask(server, { kind: 'writeScattered', writes }),
        ),
      );
      await this.pause();
    });
  }

  writeScattered(writes: readonly ScatterWrite[]): void {
    for (const { marks, to, offsets, elements } of writes) {
      const marked = this.valuesOf(marks);
      for (let i = 0; i < offsets.length; i++) marked[offsets[i]] = 1;
      if (!to || !elements) continue;
      const [values, target] = [this.store.unpack(to.type, elements), this.valuesOf(to)];
      for (let i = 0; i < offsets.length; i++) target[offsets[i]] = values[i];
    }
  }

  /** The elements of a stretch, by the partition that they go to. */
  private groupByTarget(
    task: ScatterOf<Replica>,
    starts: Int32Array,
    range: Piece,
  ): ScatterWrite[] {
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
    const [offsets, elementLists]: [Int32Array[], Values[]] = [[], []];
    for (const target of used) {
      offsets[target] = new Int32Array(counts[target]);
      if (source) elementLists[target] = createValues(source.type, counts[target]);
    }
    for (let i = 0; i < positions.length; i++) {
      const target = targets[i];
      const at = --counts[target];
      offsets[target][at] = positions[i] - starts[target];
      if (values) elementLists[target][at] = values[from + i];
    }
    return used.map((target) => ({
      marks: task.marks[target],
      to: task.to?.[target],
      offsets: offsets[target],
      elements: source && this.store.pack(source.type, elementLists[target]),
    }));
  }

  private async copyHere(moves: readonly Move[]): Promise<void> {
    for (const move of splitTransfers(moves)) {
      copy(this.valuesOf(move.from), this.valuesOf(move.to), move);
      if (performance.now() > this.turnEnd) await this.pause();
    }
  }

  /** Parcels, as many at a time as fit in a message. */
  private *writeBatches(moves: readonly Move[]): Generator<BlockWrite[]> {
    let writes: BlockWrite[] = [];
    let bytes = 0;
    for (const { from, ...move } of splitTransfers(moves)) {
      const { rows, fromAt, fromStride } = move;
      const cols = move.repeat ? 1 : move.cols;
      const size = WRITE_OVERHEAD_BYTES + bytesOf(from.type, rows * cols);
      if (writes.length > 0 && bytes + size > PAYLOAD_BYTES) {
        yield writes;
        [writes, bytes] = [[], 0];
      }
      const values = createValues(from.type, rows * cols);
      copy(this.valuesOf(from), values, {
        fromAt,
        fromStride,
        toAt: 0,
        toStride: cols,
        rows,
        cols,
      });
      const elements = this.store.pack(from.type, values);
      writes.push({ ...move, fromAt: 0, fromStride: cols, type: from.type, elements });
      bytes += size;
    }
    if (writes.length > 0) yield writes;
  }

  private async pause(): Promise<void> {
    if (performance.now() <= this.turnEnd) return;
    await setImmediate();
    this.turnEnd = performance.now() + TURN_MS;
  }

  private valuesOf(copy: Replica): Values {
    return this.store.blockOf(copy).values;
  }
}
