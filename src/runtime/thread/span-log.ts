import type { Spans } from '../executor.js';

/** Calls that follow each other more closely than this make one span. */
const GAP_MS = 0.2;
const FLUSH_MS = 100;

/** Records when one job's calls hold a thread, for a trace. */
export class SpanLog {
  private times: number[] = [];
  private start = 0;

  constructor(
    private readonly label: string,
    private readonly send: (spans: Spans) => void,
  ) {}

  enter(): void {
    this.start ||= performance.timeOrigin + performance.now();
  }

  leave(): void {
    const { times, start } = this;
    if (start === 0) return;
    const end = performance.timeOrigin + performance.now();
    if (start - times[times.length - 1] < GAP_MS) times[times.length - 1] = end;
    else times.push(start, end);
    this.start = 0;
    if (end - times[0] > FLUSH_MS) this.flush();
  }

  flush(): void {
    if (this.times.length > 0) this.send({ label: this.label, times: this.times });
    this.times = [];
  }
}
