// The owner's side of a task that a stage runs on its own thread, with whatever help is free. See README.md.
import type { ExportName } from '../../modules.js';
import { snapshotEnvironment } from '../../runtime/environment.js';
import { poolThread } from '../../runtime/thread/pool-thread.js';
import type { PieceRunner } from '../threads/claim-pieces.js';
import type { TaskReport } from '../threads/messages.js';
import { Candidate, type HelperLink } from './candidate.js';
import type { TaskOffer, TaskReader } from './messages.js';
import { PieceClaims } from './piece-claims.js';
import { bytesIn, restore, UndoLogs } from './undo-log.js';

export interface SharedWork<Task> {
  readonly reader: ExportName;
  readonly task: Task;
  readonly pieces: number;
  /** How many of them the owner has run already. */
  readonly first: number;
  /** The most threads that may take part, the owner included. */
  readonly threads: number;
  /** What a piece is expected to take; Infinity if nothing is known. */
  readonly pieceMs: number;
  readonly readsEnvironment?: () => boolean;
  /** As in the task's `TaskReader`. */
  readonly changedBy?: TaskReader<Task>['changedBy'];
}

/** An offer that has been made. */
interface Offered {
  readonly candidate: Candidate;
  readonly link: HelperLink;
  readonly log: Uint8Array | undefined;
  readonly postMs: number;
  hasHelped: boolean;
}

/** The least work for each thread that pays for waking one more. */
const WORTH_HELP_MS = 0.2;
/** How often an owner that waits looks for a helper's death. */
const POLL_MS = 10;

/** The other threads, always in the same order, so that a stage with a limit keeps to the same few. */
let candidates: Candidate[] | undefined;
const logs = new UndoLogs(requestGcOfHelpers);
/** By id. There are several only while one has yielded. */
const running = new Map<number, SharedTask<unknown>>();
let lastId = 0;

export function hasAskedForHelp(): boolean {
  return candidates !== undefined;
}

export function requestGcOfHelpers(): void {
  for (const candidate of candidates ?? []) candidate.requestGc();
}

export class SharedTask<Task> {
  /** The time that all threads together have spent on it. */
  ms = 0;
  readonly #id = ++lastId;
  readonly #thread = poolThread();
  readonly #place = this.#thread?.place ?? 0;
  readonly #claims: PieceClaims;
  readonly #reports: TaskReport[] = [];
  /** By piece. */
  readonly #isDone: Uint8Array;
  readonly #offered = new Map<Candidate, Offered>();
  #offer: TaskOffer<Task> | undefined;
  #helpers: number;
  #done: number;
  #reportsSeen = 0;

  constructor(
    private readonly work: SharedWork<Task>,
    private readonly runner: PieceRunner,
  ) {
    this.#claims = PieceClaims.create(work.pieces, work.first, this.#place);
    this.#isDone = new Uint8Array(work.pieces);
    this.#done = work.first;
    // A call inside a piece of another task gets no help.
    const isNested = this.#thread?.owners.get(this.#place) !== undefined;
    this.#helpers = isNested ? 0 : work.threads - 1;
  }

  /** Runs pieces until none is free or the time slice is over. Gives true in the second case. */
  run(sliceEnd = Infinity): boolean {
    return this.#asOwner(() => {
      for (let piece; (piece = this.#claims.claim()) !== undefined;) {
        if (this.#claims.reports !== this.#reportsSeen) this.#receive();
        if (this.#helpers > 0) this.#recruit();
        if (this.#runPiece(piece) >= sliceEnd) return true;
      }
      return false;
    });
  }

  /**
   * Blocks until the helpers' pieces are done, and gives their reports. A helper that holds a piece
   * waits for nothing, so this cannot deadlock.
   */
  join(): TaskReport[] {
    this.#asOwner(() => {
      for (let isFirst = true; this.#receive() < this.work.pieces; isFirst = false) {
        for (const offered of this.#offered.values()) this.#recover(offered);
        if (this.#done < this.work.pieces)
          this.#claims.waitForReport(this.#reportsSeen, POLL_MS, isFirst);
      }
    });
    running.delete(this.#id);
    const missed = [...this.#offered.values()].filter(({ hasHelped }) => !hasHelped);
    const wastedMs = missed.reduce((sum, { postMs }) => sum + postMs, 0);
    for (const { candidate } of missed) candidate.noteMiss(wastedMs);
    for (const { log } of this.#offered.values()) if (log) logs.release(log);
    return this.#reports;
  }

  #asOwner<T>(work: () => T): T {
    const owners = this.#thread?.owners;
    const outer = owners?.get(this.#place);
    owners?.set(this.#place, this.#place);
    try {
      return work();
    } finally {
      owners?.set(this.#place, outer);
    }
  }

  /** Gives the time at which it ended. */
  #runPiece(piece: number): number {
    const start = performance.now();
    this.runner.runPiece(piece);
    const end = performance.now();
    this.ms += end - start;
    this.#done++;
    return end;
  }

  /** Offers the task to threads that may be idle, until enough are expected. */
  #recruit(): void {
    const { free } = this.#claims;
    const timed = this.#done - this.work.first;
    const leftMs = (free + 1) * (timed > 0 ? this.ms / timed : this.work.pieceMs);
    const wanted = Math.min(this.#helpers, free, Math.floor(leftMs / WORTH_HELP_MS) - 1);
    const thread = this.#thread!;
    candidates ??= Array.from(
      { length: thread.places - 1 },
      (_, step) => new Candidate(thread, (thread.place + step + 1) % thread.places),
    );
    const now = performance.now();
    for (let at = 0, expected = 0; at < candidates.length && expected < wanted; at++) {
      const candidate = candidates[at];
      if (!this.#offered.has(candidate)) {
        if (!candidate.isWorthAsking(now + leftMs)) continue;
        const start = this.#claims.next + Math.floor((free * (expected + 1)) / (wanted + 1));
        if (!this.#offerTo(candidate, start)) return;
      }
      if (candidate.isExpected(now)) expected++;
    }
  }

  #offerTo(candidate: Candidate, start: number): boolean {
    const { reader, task, pieces, readsEnvironment, changedBy } = this.work;
    const now = performance.now();
    const offer = (this.#offer ??= {
      id: this.#id,
      reader,
      task,
      claims: this.#claims.cells,
      helpers: this.#helpers,
      hasDeadline: this.#thread!.hasDeadline,
      environment: readsEnvironment?.() ? snapshotEnvironment() : undefined,
    });
    const sizeOf = (_: unknown, piece: number): number => bytesIn(changedBy!(task, piece));
    try {
      const log = changedBy && logs.allocate(Array.from({ length: pieces }, sizeOf));
      const link = candidate.offer({ type: 'offer', offer, start, log }, now);
      const postMs = performance.now() - now;
      this.#offered.set(candidate, { candidate, link, log, postMs, hasHelped: false });
      running.set(this.#id, this as SharedTask<unknown>);
      return true;
    } catch {
      // There is no memory for the log or for the message. The owner needs neither.
      this.#helpers = 0;
      return false;
    }
  }

  /** Reads what the helpers have sent, and gives the number of pieces that are done. */
  #receive(): number {
    this.#reportsSeen = this.#claims.reports;
    for (const { candidate, link } of this.#offered.values()) {
      for (let message; (message = link.poll());) {
        const task = running.get(message.id)!;
        for (const piece of message.pieces) task.#isDone[piece] = 1;
        task.#done += message.pieces.length;
        task.ms += message.ms;
        if (message.report) task.#reports.push(message.report);
        task.#offered.get(candidate)!.hasHelped = true;
        candidate.noteHelp();
      }
    }
    return this.#done;
  }

  /** If the helper has died, runs the pieces that it had not reported. */
  #recover({ link, log }: Offered): void {
    if (!link.status.helperEnded.isSet) return;
    this.#receive();
    const { task, pieces, changedBy } = this.work;
    for (let piece = 0; piece < pieces; piece++) {
      if (this.#isDone[piece] || this.#claims.claimantOf(piece) !== link.place) continue;
      const position = this.#claims.savedAt(piece);
      if (position !== undefined) restore(changedBy!(task, piece), log!, position);
      this.#isDone[piece] = 1;
      this.#runPiece(piece);
    }
  }
}
