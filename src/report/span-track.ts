export interface Span {
  label: string;
  start: number;
  end: number;
  /** Less than its length where it stands for several. */
  busy: number;
}

/** One row of a timeline: spans in order, which never overlap. */
export class SpanTrack {
  spans: Span[] = [];

  /** Says whether the track has one more span. Any that fit within `resolution` are joined. */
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

  /** Gives how many spans are left. */
  coarsen(resolution: number): number {
    const { spans } = this;
    this.spans = [];
    for (const span of spans) this.add(span, resolution);
    return this.spans.length;
  }
}
