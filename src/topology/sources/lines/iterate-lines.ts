// The lines one at a time on the caller's thread, for a plain `for await`.
import { setImmediate } from 'node:timers/promises';
import { stageError } from '../../stage-errors.js';
import { SKIPPED, type PieceStream, type Splittable } from '../splittable.js';

/** Reads of a regular file are synchronous, so the event loop gets a turn after so many positions. */
const SLICE_POSITIONS = 1 << 16;

async function* linesOf(
  stream: PieceStream,
  { onError }: Splittable,
  state: { isClosed: boolean },
): AsyncGenerator<string, undefined> {
  try {
    let [index, firstOfFile] = [0, 0];
    let file: unknown;
    for (let piece; (piece = await stream.next()); piece.release()) {
      if (piece.file !== file) [file, firstOfFile] = [piece.file, index];
      for (let from = 0; from < piece.length; from += SLICE_POSITIONS) {
        await setImmediate();
        if (state.isClosed) return;
        const items = piece.slice(from, Math.min(from + SLICE_POSITIONS, piece.length)).read();
        for (let ordinal = 0; ordinal < items.length; ordinal++, index++) {
          let line: unknown = SKIPPED;
          try {
            line = items.at(ordinal);
          } catch (fault) {
            const location = { index, file: piece.file!.name, line: index - firstOfFile + 1 };
            const error = stageError('STAGE_FAILED', 'fromLines', location, fault);
            if (onError === 'fail') throw error;
            if (onError !== 'skip') await onError(error, undefined as never);
          }
          if (line !== SKIPPED) yield line as string;
        }
      }
    }
  } finally {
    await stream.close();
  }
}

export function iterateLines(source: Splittable): AsyncIterableIterator<string> {
  const stream = source.open();
  const state = { isClosed: false };
  const lines = linesOf(stream, source, state);
  const finish = lines.return.bind(lines);
  // A generator's own `return` would wait for a pending read, which on a pipe may never end.
  lines.return = async (value) => {
    state.isClosed = true;
    await stream.close();
    return finish(value);
  };
  return lines;
}
