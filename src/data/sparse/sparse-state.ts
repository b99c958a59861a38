// The state behind a sparse matrix, and the ways in which its operations reach it.
import type { ExportName } from '../../modules.js';
import { captureUserCall, type UserCall } from '../engine/user-call.js';
import { StructureState, type ViewDescriptor } from '../engine/structure-state.js';
import { valuesOf, type Waiting } from '../engine/operation.js';
import type { Block, ComputeTask, Operand, Piece } from '../engine/store.js';
import { builtInScheme, type Format } from './compression/select-scheme.js';
import { custom } from './compression/custom.js';
import {
  entriesOf,
  EVERYWHERE,
  fillSlots,
  stripsOf,
  type Scheme,
  type Slots,
  type Strips,
} from './compression/partition-index.js';
import { EntryList, withoutZeros, type SparseEntries } from './entry-lists.js';
import { gridOf, ownersOf, submatrixAt, type Distribution, type Grid } from './submatrix-grid.js';
import type { SparseCompression, SparseElementType, SparseMatrixOptions } from '../sparse-types.js';
import { patternOf, type Pattern } from './sparsity-pattern.js';
import { viewDescriptorOf } from './view-descriptor.js';

/** What a matrix has in common with those that are made from it. */
export interface SparseLayout {
  readonly format: Format;
  readonly scheme: Scheme;
  readonly distribution: Distribution;
  readonly ownerOf: (submatrix: number) => number;
  /** A user's `expand`, captured when the first matrix was made. */
  readonly calls: readonly UserCall[];
}

export interface SparsePartition {
  readonly pattern: Pattern;
  readonly values: Block;
}

/** A kernel to run on each stretch. It is given `index`, `values` and then `operands`. */
export interface SparseTaskSpec {
  readonly kernel: ExportName;
  readonly params?: object;
  readonly calls?: readonly UserCall[];
  readonly operands?: readonly Operand[];
  readonly access?: Operand['access'];
  /** Leaves out the stretches that have none of these rows. */
  readonly rows?: { readonly top: number; readonly bottom: number };
}

/** A method that needs its object is captured with it. */
function expandOf(compression: SparseCompression): SparseCompression['expand'] {
  if (!/\bthis\b/.test(String(compression.expand))) return compression.expand;
  return (index, visit, size) => compression.expand(index, visit, size);
}

export class SparseState extends StructureState {
  readonly options: SparseMatrixOptions;
  readonly type: SparseElementType;
  readonly layout: SparseLayout;
  readonly grid: Grid;
  /** As of the last operation that has run. The list is replaced, never changed. */
  partitions: readonly SparsePartition[] = [];
  /** The calls of `setElement` that the next one may join, since nothing was called after them. */
  openWrites: EntryList | undefined;
  /** How many decimals `show` gives. */
  precision: number | undefined;

  constructor(rows: number, cols: number, options: SparseMatrixOptions, layout?: SparseLayout) {
    super('sparse', options);
    this.options = { ...options, name: undefined, runtime: this.runtime };
    this.type = options.type ?? 'float64';
    this.layout = layout ?? this.#layoutOf(rows, cols, options);
    this.grid = this.layout.format.grid;
  }

  #layoutOf(rows: number, cols: number, options: SparseMatrixOptions): SparseLayout {
    const { compression = 'crs', distribution = 'round-robin' } = options;
    const grid = gridOf(rows, cols, options.partitions ?? this.queue.store.places, options);
    const isOwn = typeof compression === 'object';
    const format: Format = { grid, compression: isOwn ? 'custom' : compression };
    return {
      format,
      scheme: isOwn ? custom(grid, compression) : builtInScheme(format),
      distribution,
      ownerOf: ownersOf(grid, distribution),
      calls: isOwn ? [captureUserCall(this, 'compression', expandOf(compression))] : [],
    };
  }

  /** A matrix with the same layout, whose partitions an operation is to give it. */
  sibling(changes: Pick<SparseMatrixOptions, 'type' | 'name'> = {}): SparseState {
    const options = { ...this.options, name: changes.name, type: changes.type ?? this.type };
    return new SparseState(this.grid.rows, this.grid.cols, options, this.layout);
  }

  /** The queue calls this for each operation that touches the matrix. */
  override checkUsable(skeleton: string): void {
    this.openWrites = undefined;
    super.checkUsable(skeleton);
  }

  describe(): string {
    const { rows, cols, height, width, partitions } = this.grid;
    const { format, distribution } = this.layout;
    const spread = typeof distribution === 'string' ? distribution : 'own distribution';
    return (
      `${this.name}: ${rows} × ${cols} ${this.type}, ${format.compression} in ` +
      `${height} × ${width} submatrices, ${spread} on ${partitions} partition${partitions > 1 ? 's' : ''}`
    );
  }

  describeView(): ViewDescriptor {
    return viewDescriptorOf(this);
  }

  /** Indexes may be shared with other matrices, so they are left to the collector. */
  takeBlocks(): readonly Block[] {
    const blocks = this.partitions.map(({ values }) => values);
    this.partitions = [];
    return blocks;
  }

  /** Takes new partitions, and frees the values that they replace. */
  replace(partitions: readonly SparsePartition[]): void {
    this.partitions.forEach(({ values }, part) => {
      if (values !== partitions[part].values) this.queue.store.release(values);
    });
    this.partitions = partitions;
  }

  /** Shares entries out among the partitions, keeping their order. */
  distribute(entries: SparseEntries): SparseEntries[] {
    const { grid, layout } = this;
    if (grid.partitions === 1 && typeof layout.distribution === 'string') return [entries];
    const { rows, cols, values } = entries;
    const share = Math.ceil(values.length / grid.partitions);
    const lists = Array.from({ length: grid.partitions }, () => new EntryList(share));
    for (let k = 0, last = -1, part = 0; k < values.length; k++) {
      const submatrix = submatrixAt(grid, rows[k], cols[k]);
      if (submatrix !== last) part = layout.ownerOf((last = submatrix));
      lists[part].add(rows[k], cols[k], values[k]);
    }
    return lists.map((list) => list.entries);
  }

  /** A partition that holds sorted entries. */
  compress(entries: SparseEntries, part: number, scheme = this.layout.scheme): SparsePartition {
    const { rows, cols, values } = withoutZeros(entries);
    const { store } = this.queue;
    const packed = scheme.pack(rows, cols);
    const pattern = patternOf(store, part, packed.index, scheme.height);
    const fill = (into: unknown): void => fillSlots(packed, values, into as Slots);
    return { pattern, values: store.allocateFilled(this.type, pattern.slots, part, fill) };
  }

  /** Replaces all elements by sorted entries. */
  load(entries: SparseEntries): void {
    this.replace(this.distribute(entries).map((own, part) => this.compress(own, part)));
  }

  /** Brings a partition to the caller, to be read at once. */
  *readPartition(part: number): Waiting<{ strips: Strips; values: Slots }> {
    const partition = this.partitions[part];
    const [index, values] = yield* valuesOf([partition.pattern.index, partition.values]);
    return { strips: stripsOf(index as Int32Array), values: values as Slots };
  }

  *entriesIn(part: number): Waiting<SparseEntries> {
    const { strips, values } = yield* this.readPartition(part);
    return entriesOf(this.layout.scheme, strips, values);
  }

  task({
    kernel,
    params,
    calls = [],
    operands = [],
    access = 'read',
    rows,
  }: SparseTaskSpec): ComputeTask {
    const { top, bottom } = rows ?? EVERYWHERE;
    const pieces: Piece[] = [];
    let weight = 0;
    this.partitions.forEach(({ pattern }, part) => {
      for (const range of pattern.ranges) {
        if (range.bottom <= top || range.top >= bottom) continue;
        pieces.push({ part, from: range.from, to: range.to });
        const share = Math.min(1, (bottom - top) / (range.bottom - range.top));
        weight += Math.ceil(share * (range.to - range.from));
      }
    });
    return {
      kind: 'compute',
      kernel,
      params: { ...this.layout.format, type: this.type, ...params },
      pieces,
      operands: [
        { blocks: this.partitions.map(({ pattern }) => pattern.index), access: 'lookup' },
        { blocks: this.partitions.map(({ values }) => values), access },
        ...operands,
      ],
      calls: [...calls, ...this.layout.calls],
      weight,
    };
  }
}
