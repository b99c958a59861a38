// One run's reading of its files: opens each in turn, and gives it as one piece or as blocks.
import { statSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { OssatureError } from '../../../serialize/errors.js';
import type { Piece, PieceStream } from '../splittable.js';
import { BlockCutter } from './block-cutter.js';
import { FOLDER, gunzipped, joined, packedChunks, takeHead } from './chunks.js';
import { standardInputChunks, unsizedChunks, type Chunks } from './chunks.js';
import { detectFormat, HEAD_BYTES, isGzip, showsFormat } from './detect-format.js';
import { unitOf, type LineInput, type LineSettings } from './format.js';
import { estimateLineLength } from './line-ends.js';
import { blockPiece, LinePiece, type Extent } from './line-piece.js';
import { readVerified } from './read-piece.js';
import { RegularFile } from './regular-file.js';
import { skippingLines } from './skip-lines.js';

type Pieces<P extends Piece = LinePiece> = AsyncGenerator<P, void, undefined>;

const MAX_OPEN_FILES = 64;

function readError(name: string, cause: unknown): OssatureError {
  if (cause instanceof OssatureError) return cause;
  const { code = '', errno = 0, syscall, message } = cause as NodeJS.ErrnoException;
  const reason = code.startsWith('Z_')
    ? `its gzip data is damaged or cut short (${message})`
    : (syscall && getSystemErrorMap().get(errno)?.[1]) || message;
  return new OssatureError('INVALID_FILE', `Cannot read ${name}: ${reason}.`, { cause });
}

export class LineStream implements PieceStream {
  private readonly pieces: Pieces<Piece>;
  private readonly closing = new AbortController();
  private readonly openFiles = new Set<RegularFile>();
  private onFileClosed: (() => void) | undefined;

  constructor(
    inputs: readonly LineInput[],
    private readonly settings: LineSettings,
  ) {
    this.pieces = this.readAll(inputs);
  }

  async next(): Promise<Piece | undefined> {
    if (this.closing.signal.aborted) return undefined;
    return (await this.pieces.next()).value ?? undefined;
  }

  close(): void {
    this.closing.abort();
    for (const file of this.openFiles) this.closeFile(file);
  }

  private async *readAll(inputs: readonly LineInput[]): Pieces<Piece> {
    const { signal } = this.closing;
    for (const { name, path } of inputs) {
      if (this.openFiles.size >= MAX_OPEN_FILES) {
        await new Promise<void>((resolve) => (this.onFileClosed = resolve));
      }
      if (signal.aborted) return;
      try {
        yield* skippingLines(this.readOne({ name }, path), this.settings.skipLines);
      } catch (cause) {
        if (!signal.aborted) throw readError(name, cause);
      }
    }
  }

  private async *readOne(label: Extent['file'], path: string | undefined): Pieces {
    const { signal } = this.closing;
    if (path === undefined) return yield* this.readBlocks(label, standardInputChunks(signal));
    const stats = statSync(path);
    if (stats.isDirectory()) throw new Error(FOLDER);
    if (!stats.isFile() || stats.size === 0) {
      return yield* this.readBlocks(label, unsizedChunks(path, stats, signal));
    }
    const file = new RegularFile(path);
    this.openFiles.add(file);
    const head = file.fill(Buffer.allocUnsafe(Math.min(file.size, HEAD_BYTES)), 0);
    if (file.size <= HEAD_BYTES) {
      // The head is all of it, even if it is shorter than its size, as the files of /sys are.
      this.closeFile(file);
      yield* this.readBlocks(label, joined(head));
    } else if (isGzip(head)) {
      yield* this.readBlocks(label, packedChunks(file));
      this.closeFile(file);
    } else yield this.filePiece(label, file, head);
  }

  private async *readBlocks(label: Extent['file'], bytes: Chunks): Pieces {
    const start = await takeHead(bytes, ({ length }) => length >= 2);
    const all = joined(start, bytes);
    const text = isGzip(start) ? gunzipped(all, this.closing.signal) : all;
    const head = await takeHead(text, (soFar) => showsFormat(soFar, this.settings));
    const { format, markBytes } = detectFormat(head, this.settings);
    const cutter = new BlockCutter(format);
    for await (const chunk of joined(head.subarray(markBytes), text)) {
      const block = cutter.push(chunk);
      if (block.length > 0) yield blockPiece(label, block, format);
    }
    const last = cutter.end();
    if (last.length > 0) yield blockPiece(label, last, format);
  }

  /** The file stays open until all its positions are released, so it can be read after it is renamed. */
  private filePiece(label: Extent['file'], file: RegularFile, head: Buffer): LinePiece {
    const { format, markBytes } = detectFormat(head, this.settings);
    const location = { identity: file.identify(), markBytes };
    const length = Math.ceil((file.size - markBytes) / unitOf(format.encoding));
    let unreleased = length;
    const extent: Extent = {
      file: label,
      format,
      positionsPerItem: estimateLineLength(head, format),
      location,
      read: (use) => {
        try {
          return readVerified(file, location, use);
        } catch (cause) {
          throw readError(label.name, cause);
        }
      },
      release: (positions) => {
        if ((unreleased -= positions) === 0) this.closeFile(file);
      },
    };
    return new LinePiece(extent, 0, length);
  }

  private closeFile(file: RegularFile): void {
    this.openFiles.delete(file);
    file.close();
    this.onFileClosed?.();
  }
}
