// A trace is a Chrome trace-event file, with what `ossature report` needs under the key `ossature`.
// Later releases must go on reading every version of it: see docs/reports.md.
import type { RunStats } from '../runtime/stats.js';

export const TRACE_VERSION = 1;

/** A topology's shape, with each stage as its position in `stats.stages`. */
export type TopologyShape =
  | number
  | {
      readonly label?: string | undefined;
      readonly flow: 'series' | 'parallel';
      readonly parts: readonly TopologyShape[];
    };

export type TraceEvent = SpanEvent | NameEvent;

interface SpanEvent {
  readonly ph: 'X';
  readonly name: string;
  readonly pid: number;
  readonly tid: number;
  /** In microseconds. */
  readonly ts: number;
  readonly dur: number;
  /** Present where short spans have been joined: the part of the time that they took. */
  readonly args?: { readonly busy: number };
}

interface NameEvent {
  readonly ph: 'M';
  readonly name: 'process_name' | 'thread_name';
  readonly pid: number;
  readonly tid: number;
  readonly args: { readonly name: string };
}

export interface TraceFile {
  readonly traceEvents: readonly TraceEvent[];
  readonly ossature: {
    readonly version: number;
    readonly shape: TopologyShape;
    readonly stats: RunStats;
    /** The message of the error that ended the run, if one did. */
    readonly error?: string | undefined;
  };
}
