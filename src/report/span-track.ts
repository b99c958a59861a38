/** A period of work, in milliseconds. Short ones that lie close together are joined into one. */
interface Span {
  label: string;
  start: number;
  end: number;
  /** The time spent working: `end - start`, less the gaps between the spans that were joined. */
  busy: number;
}

/** One row of a timeline: spans in order, which never overlap. */
export class SpanTrack {
  spans: Span[] = [];

  /** Appends the span and gives true, or joins it to the last if both fit within `resolution` ms. */
  add(span: Span, resolution: number): boolean {
    const last = this.spans.at(-1);
    if (last && span.end <= last.end) return false;
    const start = Math.max(span.start, last?.end ?? 0);
    const busy = Math.min(span.busy, span.end - start);
    if (!last || span.end - last.start > resolution) {
      return this.spans.push({ ...span, start, busy }) > 0;
    }
    if (busy > last.busy) last.label = span.label;
    last.end = span.end;
    last.busy += busy;
    return false;
  }

  /** Joins the spans again at another resolution, and gives how many are left. */
  coarsen(resolution: number): number {
    const { spans } = this;
    this.spans = [];
    for (const span of spans) this.add(span, resolution);
    return this.spans.length;
  }
}
