// The one place where the examples turn a file into lines of text.
import { createReadStream } from 'node:fs';
import { resolve } from 'node:path';

export const MAX_FILE_MIB = 256;

const reasons: Record<string, string> = {
  ENOENT: 'no such file',
  EISDIR: 'it is a folder, not a file',
  EACCES: 'permission denied',
};

/** npm runs scripts in the package's root, and keeps the user's own folder in INIT_CWD. */
export function userPath(file: string): string {
  return resolve(process.env.INIT_CWD ?? '.', file);
}

/** The error for a bad line. It shows the start of `text`, with invisible characters escaped. */
export function lineError(file: string, line: number, text: string, problem: string): Error {
  const shown = (text.length > 40 ? `${text.slice(0, 40)}…` : text).replace(
    /[\p{C}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`,
  );
  const hint = text.includes('\ufffd') ? ' If the file is text, save it as UTF-8.' : '';
  return new Error(`${file}:${line}: "${shown}" on line ${line} ${problem}${hint}`);
}

async function readBytes(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    // A stream, because the size of a pipe is not known until it ends.
    const stream = file === '-' ? process.stdin : createReadStream(userPath(file));
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > MAX_FILE_MIB * 2 ** 20) throw new Error(`it is over ${MAX_FILE_MIB} MiB`);
      chunks.push(chunk);
    }
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException;
    throw new Error(`Cannot read ${file}: ${reasons[code] ?? message}.`, { cause });
  }
  return Buffer.concat(chunks);
}

function encodingOf(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32' {
  const mark = bytes.toString('hex', 0, 4);
  if (mark === 'fffe0000' || mark === '0000feff') return 'utf-32';
  if (mark.startsWith('fffe')) return 'utf-16le';
  if (mark.startsWith('feff')) return 'utf-16be';

  // With no mark, UTF-16 shows in its ASCII characters: a zero byte in each, always on one side.
  const sample = bytes.subarray(0, 4096);
  const zeros = [0, 0];
  sample.forEach((byte, index) => (zeros[index % 2] += Number(byte === 0)));
  if (Math.max(...zeros) <= sample.length / 4) return 'utf-8';
  return zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be';
}

/** Bytes that are not text become U+FFFD, which a parser then reports with its line. */
async function readText(file: string): Promise<string> {
  const bytes = await readBytes(file);
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-32')
    throw new Error(`Cannot read ${file}: it is UTF-32. Save it as UTF-8.`);
  const text = new TextDecoder(encoding).decode(bytes);
  // DOS tools end a file with Ctrl-Z.
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}

/**
 * Calls `visit` with each line that is not blank, trimmed, and its number from 1. The file may be
 * UTF-8 or UTF-16, with or without a byte-order mark, and end lines with LF, CRLF or CR.
 * The name `-` means standard input.
 */
export async function readLines(
  file: string,
  visit: (text: string, line: number) => void,
): Promise<void> {
  const text = await readText(file);
  // CR CR LF is one line end too: Windows makes it of a CRLF written in text mode.
  const lineEnd = /\r{0,2}\n|\r|$/g;
  for (let start = 0, line = 1; start < text.length; line++) {
    const end = lineEnd.exec(text)?.index ?? text.length;
    const trimmed = text.slice(start, end).trim();
    if (trimmed !== '') visit(trimmed, line);
    start = lineEnd.lastIndex;
  }
}
