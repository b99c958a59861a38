/** The stable codes of Ossature's errors. docs/errors.md explains each. */
export type ErrorCode =
  | 'ABORT_ERR'
  | 'BUFFER_OVERFLOW'
  | 'CAPTURE_WRITE'
  | 'CLUSTER_UNAVAILABLE'
  | 'DEPTH_LIMIT'
  | 'DEVICE_LOST'
  | 'DEVICE_UNAVAILABLE'
  | 'DISPOSED'
  | 'INDEX_OUT_OF_RANGE'
  | 'INVALID_ARGUMENT'
  | 'INVALID_FILE'
  | 'INVALID_TOPOLOGY'
  | 'ITEM_LOST'
  | 'ITERATION_LIMIT'
  | 'KERNEL_INVALID'
  | 'MODULE_FAILED'
  | 'NOT_CAPTURABLE'
  | 'NOT_LOCAL'
  | 'NOT_SERIALIZABLE'
  | 'NO_WORKERS'
  | 'PACKAGE_CONFIGURED'
  | 'PARTITION_LOST'
  | 'PERMISSION_DENIED'
  | 'QUEUE_FULL'
  | 'RING_BROKEN'
  | 'RUNTIME_CLOSED'
  | 'SCHEMA_MISMATCH'
  | 'SHAPE_MISMATCH'
  | 'SIZE_LIMIT'
  | 'STAGE_FAILED'
  | 'STATE_LOST'
  | 'STREAM_CLOSED'
  | 'THREAD_DIED'
  | 'TIMEOUT'
  | 'VERSION_MISMATCH';

/**
 * The base of every error that Ossature raises; `code` is stable, the message is not.
 *
 * @example
 * try { await topology.start(); }
 * catch (error) { if (error instanceof OssatureError) console.error(error.code); }
 */
export class OssatureError extends Error {
  readonly code: ErrorCode;

  /**
   * @param code What went wrong, for a program to test.
   * @param message Where and what went wrong, and what to do.
   * @param options The error that led to this one, as `cause`.
   */
  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.name = code === 'ABORT_ERR' ? 'AbortError' : 'OssatureError';
    this.code = code;
  }
}

/** @internal */
export function invalidArgument(message: string): OssatureError {
  return new OssatureError('INVALID_ARGUMENT', message);
}

/**
 * A failure in one stage, with what was thrown there as its `cause`.
 *
 * @example
 * const parse = new Atomic((text: string) => JSON.parse(text), { name: 'parse' });
 * await parse.run(['1', '{']).toArray(); // StageError: stage 'parse', index 1, cause SyntaxError
 */
export class StageError extends OssatureError {
  /** The name of the stage. */
  readonly stage: string;
  /**
   * The item's position in the stream, from 0; undefined if no one item is at fault. A FlatMap's
   * outputs have the position of its input.
   */
  readonly index: number | undefined;
  /** For an item from `fromLines`: its file, as it was named. */
  declare readonly file?: string;
  /** For an item from `fromLines`: its line in that file, from 1. */
  declare readonly line?: number;

  /**
   * @param code What went wrong, for a program to test.
   * @param message Where and what went wrong, and what to do.
   * @param where The stage, the item's position if one is at fault, and what was thrown.
   */
  constructor(
    code: ErrorCode,
    message: string,
    where: {
      stage: string;
      index?: number | undefined;
      file?: string;
      line?: number;
      cause?: unknown;
    },
  ) {
    super(code, message, 'cause' in where ? { cause: where.cause } : undefined);
    this.name = 'StageError';
    this.stage = where.stage;
    this.index = where.index;
    if (where.file !== undefined) Object.assign(this, { file: where.file, line: where.line });
  }
}
