// Splittable sources: those whose items a worker can make from a description. README.md defines the terms.
import type { ExportName } from '../../modules.js';
import type { OnError } from '../stage-errors.js';

/** The key under which a source object keeps its `Splittable`. */
export const SPLITTABLE: unique symbol = Symbol('splittable');

/** Stands for an item that is left out. It keeps its index, and no stage sees it. */
export const SKIPPED: unique symbol = Symbol('skipped');

/** A batch's items, which are made as they are asked for. */
export interface Items {
  readonly length: number;
  /** The item at `ordinal`, or `SKIPPED`. A throw is a fault of that item alone. It can be asked for again. */
  at(ordinal: number): unknown;
}

/** The items that begin in a piece. */
export interface PieceItems extends Items {
  /** Where an item begins, counted from the piece's start. Called a few times for a piece, so it may scan. */
  positionOf(ordinal: number): number;
}

/** Plain data from which a worker makes a piece's items. */
export interface PieceDescription {
  /** A `PieceReader`, which is given this description. */
  readonly reader: ExportName;
}

/** Gives undefined if the data that the description points at is not to be seen from here. */
export type PieceReader = (description: never) => PieceItems | undefined;

/** Consecutive positions of a source. It can be cut anywhere: an item belongs to the piece in which it begins. */
export interface Piece {
  /** How many positions it has; at least 1. */
  readonly length: number;
  /** An estimate of the positions that an item takes. Where each takes exactly one, `Splittable.isDense` is set. */
  readonly positionsPerItem: number;
  /** The memory that it holds on the caller's thread. */
  readonly bytes: number;
  /** One object for all the pieces of a file, whose items are its lines. */
  readonly file?: { readonly name: string };
  slice(from: number, to: number): Piece;
  /** With `inline`, the description holds the data itself. Posting it leaves the piece usable. */
  describe(inline: boolean): { description: PieceDescription; transfer: ArrayBuffer[] };
  /** Makes its items on the caller's thread. */
  read(): PieceItems;
  /** These positions are finished with. Called once for each of the slices that a piece ends up in. */
  release(): void;
}

/** One run's reading of a source. */
export interface PieceStream {
  /** Gives undefined at the end. It is not called while an earlier call is pending. */
  next(): Piece | undefined | Promise<Piece | undefined>;
  /** Frees all that it and its pieces hold, at any time, also while `next` is pending. */
  close(): void | Promise<void>;
}

export interface Splittable {
  /** Each position is one item, so an item's index is known before those ahead of it have been read. */
  readonly isDense: boolean;
  /** The most positions that one batch should have. */
  readonly maxPositions: number;
  /** How many items it has, if that is known. */
  readonly total: number | undefined;
  /** What becomes of an item that cannot be made. */
  readonly onError: OnError<never>;
  /** What to tell a user whose stage failed on this item, if the item is the likely cause. */
  adviceOn?(item: unknown): string | undefined;
  open(): PieceStream;
}
