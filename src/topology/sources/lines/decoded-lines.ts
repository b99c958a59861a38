// Decodes whole lines into one string, and slices and checks each when it is asked for.
import { isAscii, isUtf8 } from 'node:buffer';
import { OssatureError } from '../../../serialize/errors.js';
import { SKIPPED, type PieceItems } from '../splittable.js';
import { CR, LF, unitOf, type LineFormat } from './format.js';
import { bufferOf, type WholeLines } from './line-ends.js';

const LONE_SURROGATE = /\p{Surrogate}/u;
const EXCERPT_LENGTH = 200;
/** Bytes 0x80 to 0x9F, in which Windows-1252 differs from Latin-1. Some versions of Node's TextDecoder ignore that. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/**
 * What a character of the text stands for: a `byte` of ASCII or a one-byte encoding; part of valid `utf8`; a `raw` byte of
 * UTF-8 that has a fault somewhere, and so is decoded line by line; or a code unit of `utf16`.
 */
type Form = 'byte' | 'utf8' | 'raw' | 'utf16';

function decode(bytes: Buffer, { encoding }: LineFormat): [string, Form] {
  if (unitOf(encoding) === 2) {
    const units = bytes.subarray(0, bytes.length & ~1);
    const text = (encoding === 'utf16be' ? Buffer.from(units).swap16() : units).toString('utf16le');
    // Half a code unit is as much a fault as half a surrogate pair.
    return [units.length < bytes.length ? `${text}\ud800` : text, 'utf16'];
  }
  if (encoding === 'windows1252') {
    const translate = (byte: string): string => WINDOWS_1252[byte.charCodeAt(0) - 0x80];
    return [bytes.toString('latin1').replace(/[\x80-\x9f]/g, translate), 'byte'];
  }
  if (encoding === 'latin1' || isAscii(bytes)) return [bytes.toString('latin1'), 'byte'];
  return isUtf8(bytes) ? [bytes.toString('utf8'), 'utf8'] : [bytes.toString('latin1'), 'raw'];
}

/** Where each line begins, and then where the text ends. */
function startsOf(text: string, crEndsLine: boolean): number[] {
  const starts = [0];
  if (crEndsLine && text.includes('\r')) {
    for (const end = /\r\n?|\n/g; end.test(text);) starts.push(end.lastIndex);
  } else {
    for (let at = 0; (at = text.indexOf('\n', at) + 1) > 0;) starts.push(at);
  }
  if (starts.at(-1)! < text.length) starts.push(text.length);
  return starts;
}

function lineFault(code: 'INVALID_FILE' | 'SIZE_LIMIT', message: string, text: string): Error {
  return Object.assign(new OssatureError(code, message), { text: text.slice(0, EXCERPT_LENGTH) });
}

function isBlank(line: string): boolean {
  const first = line.charCodeAt(0);
  return !(first > 0x20 && first < 0x80) && line.trim() === '';
}

/** It keeps none of the bytes, so their buffer can be used again at once. */
export class DecodedLines implements PieceItems {
  readonly length: number;
  private readonly text: string;
  private readonly form: Form;
  private readonly starts: number[];
  private readonly offset: number;
  /** A line of up to so many characters has no fault. */
  private readonly soundLength: number;

  constructor(
    { bytes, offset }: WholeLines,
    private readonly format: LineFormat,
  ) {
    const [text, form] = decode(bufferOf(bytes), format);
    this.text = text;
    this.form = form;
    this.offset = offset;
    this.starts = startsOf(text, format.crEndsLine);
    this.length = this.starts.length - 1;
    const hasFault = form === 'raw' || (form === 'utf16' && LONE_SURROGATE.test(text));
    // No character of a string takes over three bytes.
    this.soundLength = hasFault ? -1 : Math.floor(format.maxLineBytes / 3);
  }

  at(ordinal: number): string | typeof SKIPPED {
    if (this.format.skipsAll) return SKIPPED;
    const { text } = this;
    const start = this.starts[ordinal];
    let end = this.starts[ordinal + 1];
    const last = text.charCodeAt(end - 1);
    if (last === LF) {
      // Windows makes CR CR LF of a CRLF that is written in text mode.
      if (--end > start && text.charCodeAt(end - 1) === CR) {
        if (--end > start && text.charCodeAt(end - 1) === CR) end--;
      }
    } else if (last === CR && this.format.crEndsLine) end--;
    let line = text.slice(start, end);
    if (end - start > this.soundLength) line = this.checked(line);
    return this.format.skipBlank && isBlank(line) ? SKIPPED : line;
  }

  positionOf(ordinal: number): number {
    const start = this.starts[ordinal];
    return (
      this.offset + (this.form === 'utf8' ? Buffer.byteLength(this.text.slice(0, start)) : start)
    );
  }

  private checked(line: string): string {
    const { form } = this;
    const { encoding, maxLineBytes } = this.format;
    const size = form === 'utf8' ? Buffer.byteLength(line) : line.length * unitOf(encoding);
    const raw = form === 'raw' ? Buffer.from(line, 'latin1') : undefined;
    const text = raw?.toString() ?? line;
    if (size > maxLineBytes) {
      const message = `The line is over the limit of ${maxLineBytes} bytes. Raise \`maxLineBytes\`, or drop such lines with \`onError: 'skip'\`.`;
      throw lineFault('SIZE_LIMIT', message, text);
    }
    if (raw ? !isUtf8(raw) : form === 'utf16' && LONE_SURROGATE.test(line)) {
      const message = `The line is not ${raw ? 'UTF-8' : 'UTF-16'}. Give the file's \`encoding\`, such as 'windows-1252', or drop such lines with \`onError: 'skip'\`.`;
      throw lineFault('INVALID_FILE', message, text);
    }
    return text;
  }
}
