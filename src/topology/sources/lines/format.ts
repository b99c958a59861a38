// How the bytes of a file stand for lines.

export type Encoding = 'utf8' | 'utf16le' | 'utf16be' | 'latin1' | 'windows1252';

export interface LineInput {
  /** As the user gave it. */
  readonly name: string;
  /** Absolute; undefined for standard input. */
  readonly path: string | undefined;
}

/** The options of `fromLines`. What is undefined is detected for each file. */
export interface LineSettings {
  readonly encoding: Encoding | undefined;
  readonly crEndsLine: boolean | undefined;
  readonly maxLineBytes: number;
  readonly skipBlank: boolean;
  readonly skipLines: number;
}

export interface LineFormat extends LineSettings {
  readonly encoding: Encoding;
  readonly crEndsLine: boolean;
  /** These lines are among the first `skipLines` of their file. */
  readonly skipsAll?: boolean;
}

export const LF = 10;
export const CR = 13;

/** The bytes in a code unit, which is one position. */
export function unitOf(encoding: Encoding): 1 | 2 {
  return encoding === 'utf16le' || encoding === 'utf16be' ? 2 : 1;
}

/** So many bytes with no line end among them are too long a line, even if CR CR LF is about to end it. */
export function overlongBytes({ encoding, maxLineBytes }: LineFormat): number {
  const unit = unitOf(encoding);
  return (Math.ceil(maxLineBytes / unit) + 3) * unit;
}
