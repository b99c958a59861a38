// A trace is a Chrome trace-event file, with what `ossature report` needs under the key `ossature`.
// Later releases must go on reading every version of it: see docs/reports.md. read-trace.ts has its schema.

export const TRACE_VERSION = 1;

/** A topology's shape, with each stage as its position in `stats.stages`. */
export type TopologyShape =
  | number
  | {
      readonly label?: string | undefined;
      readonly flow: 'series' | 'parallel';
      readonly parts: readonly TopologyShape[];
    };
