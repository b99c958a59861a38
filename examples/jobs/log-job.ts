import { fromLines, OssatureError, parallel, StageError, type Runtime } from 'ossature';
import { lineError, userPath } from '../input/text.js';
import { summaryOf, type Summary } from './log-summary.js';
import { addLine, checkSize, emptyTally, mergeTallies } from './log-tally.js';
import type { BadLine, Rules, Tally } from './log-tally.js';

export const MAX_LINE_MIB = 16;

export interface LogJob extends Rules {
  file: string;
}

/** The line at which `fromLines` or `addLine` failed. Both give its start as `text`. */
function badLineOf({ index, cause }: StageError): BadLine {
  const { code, message, text } = cause as OssatureError & { text: string };
  const line = index! + 1;
  if (code === 'SIZE_LIMIT') {
    return { line, text: '…', problem: `is over the limit of ${MAX_LINE_MIB} MiB for a line.` };
  }
  const problem = code === 'INVALID_FILE' ? `is not ${/UTF-\d+/.exec(message)}.` : message;
  return { line, text: text.trim(), problem };
}

/** Each thread reads, parses and tallies its own pieces of the file, and the tallies merge in order. */
export async function summarizeLog(job: LogJob, runtime: Runtime): Promise<Summary> {
  const { file, query, badLines } = job;
  const describe = ({ line, text, problem }: BadLine): string =>
    lineError(file, line, text, problem).message;
  // Lines that are overlong or not text reach no tally.
  let unread = 0;
  let firstUnread: BadLine | undefined;
  const count = (error: StageError): void => {
    unread++;
    firstUnread ??= badLineOf(error);
  };
  const path = file === '-' ? file : userPath(file);
  const lines = fromLines(path, {
    maxLineBytes: MAX_LINE_MIB * 2 ** 20,
    onError: badLines === 'count' ? count : 'fail',
  });
  const rules = { query, badLines };

  let tally: Tally;
  try {
    tally = await parallel(lines, { runtime }).reduce({
      initial: emptyTally,
      add: (soFar, line) => addLine(soFar, rules, line),
      merge: mergeTallies,
    });
    checkSize(tally);
  } catch (error) {
    const cause = error instanceof StageError ? error.cause : error;
    const { text, limit, byLine, message } = Object(cause);
    if (text !== undefined) {
      const bad = describe(badLineOf(error as StageError));
      throw new Error(`${bad} --bad-lines count skips it.`, { cause: error });
    }
    if (limit !== undefined) {
      const passed = `${file} passes the limit of ${limit} by line ${byLine + unread}.`;
      throw new Error(`${passed} Group by fields with fewer values.`, { cause: error });
    }
    if (!(cause instanceof OssatureError && cause.code === 'INVALID_FILE')) throw error;
    const reason = message.replace(file === '-' ? 'standard input' : path, () => file);
    throw new Error(reason, { cause: error });
  }

  // A tally's line numbers are right up to the first line that it did not see.
  const isUnreadFirst = firstUnread && firstUnread.line <= (tally.firstBad?.line ?? Infinity);
  const firstBad = isUnreadFirst ? firstUnread : tally.firstBad;
  return {
    ...summaryOf(tally),
    badLines: tally.badLines + unread,
    firstBad: firstBad && describe(firstBad),
  };
}
