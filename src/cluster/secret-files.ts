// Reads the cluster's secret, and the files that hold it, NATS credentials or TLS keys.
import { closeSync, openSync, readSync } from 'node:fs';
import { OssatureError } from '../serialize/errors.js';
import { decodeText } from '../serialize/text.js';

/** A bundle of every public certificate authority is a quarter of this. */
const MAX_FILE_BYTES = 1 << 20;

/** The same text whichever system's line ends it has, without the space around it or its lines. */
function normalizeLines(text: string): string {
  return text
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .join('\n')
    .trim();
}

/** Reads no further than the limit, since the file may be a pipe or a device. */
function readStart(path: string): Buffer {
  const bytes = Buffer.alloc(MAX_FILE_BYTES + 1);
  const file = openSync(path, 'r');
  try {
    let at = 0;
    for (let count; (count = readSync(file, bytes, at, bytes.length - at, null));) at += count;
    return bytes.subarray(0, at);
  } finally {
    closeSync(file);
  }
}

/** Reads a key as an editor or a shell may have saved it. `what` names it in a message. */
export function readKeyFile(what: string, path: string): string {
  const refuse = (fault: string, cause?: unknown): OssatureError =>
    new OssatureError('INVALID_FILE', `The ${what} file ${path} ${fault}`, { cause });
  let bytes: Buffer;
  try {
    bytes = readStart(path);
  } catch (cause) {
    throw refuse(
      `cannot be read (${(cause as NodeJS.ErrnoException).code}). Check the path.`,
      cause,
    );
  }
  if (bytes.length > MAX_FILE_BYTES) throw refuse('is larger than 1 MiB. Check the path.');
  let text: string;
  try {
    text = normalizeLines(decodeText(bytes));
  } catch (cause) {
    throw refuse(
      'is not UTF-8 or UTF-16 text. Save it as UTF-8, with any key in hex, base64 or PEM.',
      cause,
    );
  }
  if (text === '') throw refuse(`is empty. Write the ${what} in it.`);
  return text;
}

export function resolveSecret(given: unknown): string {
  const { OSSATURE_SECRET: direct, OSSATURE_SECRET_FILE: file } = process.env;
  const secret = given ?? (direct || (file && readKeyFile('secret', file)));
  if (typeof secret === 'string' && secret.trim() !== '') return normalizeLines(secret);
  const message =
    'A cluster needs a secret, as text that is not empty. Set OSSATURE_SECRET, or OSSATURE_SECRET_FILE to a file that holds it; `openssl rand -hex 32` makes one.';
  throw new OssatureError('INVALID_ARGUMENT', message);
}
