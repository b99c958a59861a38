const WIDTH = 30;
const REDRAW_MS = 100;
/** Where standard error is a log and not a terminal, lines come this far apart. */
const LOG_MS = 2000;

/** A progress bar on standard error. */
export class ProgressBar {
  private done = 0;
  private drawnAt = performance.now();

  constructor(private readonly total: number) {}

  advance(): void {
    const isLast = ++this.done === this.total;
    const { isTTY } = process.stderr;
    if (!isLast && performance.now() - this.drawnAt < (isTTY ? REDRAW_MS : LOG_MS)) return;
    this.drawnAt = performance.now();
    const bar = '#'.repeat(Math.floor((WIDTH * this.done) / this.total)).padEnd(WIDTH, '-');
    const line = `[${bar}] ${this.done}/${this.total}`;
    process.stderr.write(isTTY ? `\r${line}${isLast ? '\n' : ''}` : `${line}\n`);
  }

  /** Prints a line without mixing it with the bar. */
  interrupt(message: string): void {
    process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${message}\n`);
  }
}
