// The state of a sparse matrix: its layout and partitions, and the tasks that work on them.
import type { ExportName } from '../../modules.js';
import { OssatureError } from '../../serialize/errors.js';
import { blockOf } from '../engine/block-copies.js';
import { valuesOf, type Waiting } from '../engine/operation.js';
import type { Block, ComputeTask, Operand, Piece, ViewDescriptor } from '../engine/store.js';
import { StructureState } from '../engine/structure-state.js';
import { captureFunction, type UserCall } from '../engine/capture-function.js';
import type { SparseCompression, SparseElementType, SparseMatrixOptions } from '../sparse-types.js';
import { crs } from './compression/crs.js';
import { custom } from './compression/custom.js';
import { fillSlots, type Scheme, type Slots } from './compression/scheme-and-layout.js';
import { EVERYWHERE, PartitionReader } from './compression/partition-reader.js';
import { builtInScheme, type Format } from './compression/rebuild-scheme.js';
import { EntryList, withoutZeros, type SparseEntries } from './entry-lists.js';
import type { ViewConfig } from './local-view.js';
import { patternOf, type SparsePartition } from './sparsity-pattern.js';
import { gridOf, ownersOf, submatrixAt, type Distribution, type Grid } from './submatrix-grid.js';

/** What a matrix has in common with those that are made from it. */
export interface SparseLayout {
  readonly format: Format;
  readonly scheme: Scheme;
  readonly distribution: Distribution;
  readonly ownerOf: (submatrix: number) => number;
  /** A user's `expand`, captured when the first matrix was made. */
  readonly calls: readonly UserCall[];
  /** For local views: the result of a user's distribution for every submatrix, by partition. */
  ownerTable?: readonly Block[];
}

/** What a task needs besides its kernel, which is given the index, the values and then `operands`. */
interface TaskSpec {
  readonly params?: object;
  readonly calls?: readonly UserCall[];
  readonly operands?: readonly Operand[];
  readonly access?: Operand['access'];
  /** Leaves out the ranges that have none of these rows. */
  readonly rows?: { readonly top: number; readonly bottom: number };
}

const MAX_OWNERS = 2 ** 24;

function blockListsOf(partitions: readonly SparsePartition[]): [indexes: Block[], values: Block[]] {
  return [partitions.map(({ pattern }) => pattern.index), partitions.map(({ values }) => values)];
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
  /** The queued calls of `set` that the next one may join, since nothing was called after them. */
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
      calls: isOwn ? [captureFunction(this, 'compression', expandOf(compression))] : [],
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

  /** A view calls no function of the user's: their distribution goes as a table, their compression as CRS. */
  describeView(): ViewDescriptor {
    const { grid, name, layout } = this;
    const distribution = typeof layout.distribution === 'string' ? layout.distribution : undefined;
    const owners = distribution ? [] : [(layout.ownerTable ??= this.#tabulateOwners())];
    const asCrs = layout.format.compression === 'custom' ? this.#recompress() : undefined;
    return {
      viewer: 'data/sparse/local-view#viewer',
      variant: '',
      config: { ...layout.format, name, distribution } satisfies ViewConfig,
      whole: grid.partitions === 1,
      writable: false,
      blocks: () => [...blockListsOf(asCrs ?? this.partitions), ...owners],
    };
  }

  #tabulateOwners(): Block[] {
    const { down, across, partitions: length } = this.grid;
    if (down * across > MAX_OWNERS) {
      const message =
        `A function cannot read ${this.name}, which has its own distribution and over ${MAX_OWNERS} ` +
        'submatrices. Choose a larger `block`, or a built-in distribution.';
      throw new OssatureError('SIZE_LIMIT', message);
    }
    const owners = Uint16Array.from({ length: down * across }, (_, id) => this.layout.ownerOf(id));
    return Array.from({ length }, (_, part) => blockOf(this.queue.store, 'uint16', owners, part));
  }

  /** Gives a list that a queued operation fills with the partitions in CRS. */
  #recompress(): SparsePartition[] {
    const partitions: SparsePartition[] = [];
    const run = (): Waiting<void> => this.#compressInto(partitions);
    // It counts as a write, so that the operation which needs it cannot overtake it.
    this.queue.defer({ name: 'decompress', reads: [this], writes: [this], run });
    return partitions;
  }

  *#compressInto(partitions: SparsePartition[]): Waiting<void> {
    for (const part of this.partitions.keys())
      partitions.push(this.compress((yield* this.read(part)).entries(), part, crs));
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

  /** Divides entries among the partitions, keeping their order. */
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
  load(entries: SparseEntries): this {
    this.replace(this.distribute(entries).map((own, part) => this.compress(own, part)));
    return this;
  }

  /** Brings a partition to the caller, to be read at once. */
  *read(part: number): Waiting<PartitionReader> {
    const { pattern, values } = this.partitions[part];
    return new PartitionReader(this.layout.scheme, yield* valuesOf([pattern.index, values]));
  }

  /** A task with a piece for each slot range. */
  task(kernel: ExportName, spec: TaskSpec = {}): ComputeTask {
    const { params, calls = [], operands = [], access = 'read', rows } = spec;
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
    const [indexes, values] = blockListsOf(this.partitions);
    return {
      kind: 'compute',
      kernel,
      params: { ...this.layout.format, type: this.type, ...params },
      pieces,
      operands: [{ blocks: indexes, access: 'lookup' }, { blocks: values, access }, ...operands],
      calls: [...calls, ...this.layout.calls],
      weight,
    };
  }
}
