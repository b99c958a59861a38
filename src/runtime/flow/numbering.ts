// What the indexes of a channel's items mean to the user.

/** Where an item came from, as an error tells it. */
export interface ItemLocation {
  readonly index: number;
  readonly file?: string;
  /** From 1. */
  readonly line?: number;
}

export interface Numbering {
  /** Several items may have one index, since they came from one item. */
  readonly repeats: boolean;
  locate(index: number): ItemLocation;
}

export const PLAIN_NUMBERING: Numbering = { repeats: false, locate: (index) => ({ index }) };

export function withRepeats(numbering: Numbering): Numbering {
  return { repeats: true, locate: (index) => numbering.locate(index) };
}
