// A piece of a file's lines, on the caller's thread.
import type { Piece, PieceItems } from '../splittable.js';
import { unitOf, type LineFormat } from './format.js';
import { estimateLineLength, inMemory, wholeLines, type Bytes } from './line-ends.js';
import { LineItems, linesBy } from './line-items.js';
import type { FileLocation, InlineDescription, RangeDescription } from './read-piece.js';

/** What pieces are cut from: a regular file that the caller holds open, or a block in its memory. */
export interface Extent {
  readonly file: { readonly name: string };
  readonly format: LineFormat;
  readonly positionsPerItem: number;
  /** Undefined for a block. */
  readonly location: FileLocation | undefined;
  read<T>(use: (bytes: Bytes) => T): T;
  release(positions: number): void;
}

export class LinePiece implements Piece {
  readonly length: number;
  readonly positionsPerItem: number;
  readonly bytes: number;
  readonly file: Extent['file'];

  constructor(
    private readonly extent: Extent,
    private readonly from: number,
    private readonly to: number,
  ) {
    this.length = to - from;
    this.positionsPerItem = extent.positionsPerItem;
    this.bytes = extent.location ? 0 : this.length * unitOf(extent.format.encoding);
    this.file = extent.file;
  }

  slice(from: number, to: number): LinePiece {
    return new LinePiece(this.extent, this.from + from, this.from + to);
  }

  /** The same lines, all left out. */
  skipped(): LinePiece {
    const format = { ...this.extent.format, skipsAll: true };
    return new LinePiece({ ...this.extent, format }, this.from, this.to);
  }

  describe(inline: boolean): ReturnType<Piece['describe']> {
    const { extent, from, to } = this;
    const { location, format } = extent;
    if (location && !inline) {
      const reader = 'topology/sources/lines/read-piece#readRange';
      const description: RangeDescription = { reader, location, format, from, to };
      return { description, transfer: [] };
    }
    const { bytes, offset } = extent.read((all) => wholeLines(all, from, to, format));
    const copy = new Uint8Array(bytes);
    const reader = 'topology/sources/lines/read-piece#readInline';
    const description: InlineDescription = { reader, lines: { bytes: copy, offset }, format };
    return { description, transfer: [copy.buffer] };
  }

  read(): PieceItems {
    const { format } = this.extent;
    return this.extent.read(
      (all) => new LineItems(linesBy(all, this.from, this.to, format), format),
    );
  }

  release(): void {
    this.extent.release(this.length);
  }
}

export function blockPiece(file: Extent['file'], block: Buffer, format: LineFormat): LinePiece {
  const bytes = inMemory(block);
  const extent: Extent = {
    file,
    format,
    positionsPerItem: estimateLineLength(block, format),
    location: undefined,
    read: (use) => use(bytes),
    release: () => {},
  };
  return new LinePiece(extent, 0, Math.ceil(block.length / unitOf(format.encoding)));
}
