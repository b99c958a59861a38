// What an owner knows of one other thread: whether an offer to it is worth its cost.
import type { Link, PoolThread } from '../../runtime/thread/pool-thread.js';
import type { FromHelper, ToHelper } from './messages.js';

export type HelperLink = Link<ToHelper, FromHelper>;

/** An unread offer keeps its task's memory alive, so a thread that is busy gets only so many. */
const MAX_UNREAD = 8;
/** A thread that has not begun to help after this long is taken to be busy, and the next is asked. */
const PATIENCE_MS = 50;
/** After two offers in a row that brought no help, the next waits this many times as long as one took to post. */
const BACK_OFF = 100;
/** How often it is asked to collect after its last offer. The first may come while it still has the task. */
const COLLECTIONS = 3;

export class Candidate {
  #link: HelperLink | undefined;
  #posted = 0;
  /** 0 if its last offer brought help. */
  #lastWastedMs = 0;
  #notBefore = 0;
  #collectionsDue = 0;
  /** When it was first asked for help that it has not given. */
  #askedAt: number | undefined;

  constructor(
    private readonly thread: PoolThread,
    readonly place: number,
  ) {}

  /** Whether to offer it a task that would end at `endsAt` without help. */
  isWorthAsking(endsAt: number): boolean {
    const owner = this.thread.owners.get(this.place);
    if (owner !== undefined && owner !== this.thread.place) return false;
    return this.#unread < MAX_UNREAD && endsAt >= this.#notBefore;
  }

  /** Whether it is helping, or may be about to. A thread that is starting takes longer. */
  isExpected(now: number): boolean {
    if (this.#link?.status.read.value === 0) this.#askedAt = now;
    const isHelping = this.#askedAt === undefined || this.#link!.status.working.isSet;
    return isHelping || now - this.#askedAt! < PATIENCE_MS;
  }

  offer(message: ToHelper, now: number): HelperLink {
    if (this.#unread === 0) this.#askedAt = now;
    const link = (this.#link ??= this.thread.linkTo(this.place));
    link.post(message);
    this.#collectionsDue = COLLECTIONS;
    this.#posted = (this.#posted + 1) | 0;
    return link;
  }

  noteHelp(): void {
    this.#lastWastedMs = this.#notBefore = 0;
    this.#askedAt = undefined;
  }

  /** `wastedMs` went on the task's offers that brought no help. */
  noteMiss(wastedMs: number): void {
    // The lesser of the last two, since one may include time for which this thread was not running.
    this.#notBefore = performance.now() + BACK_OFF * Math.min(wastedMs, this.#lastWastedMs);
    this.#lastWastedMs = wastedMs;
  }

  /** Has the thread let go of memory that this one has dropped. */
  requestGc(): void {
    if (this.#collectionsDue === 0) return;
    this.#collectionsDue--;
    this.#link?.post({ type: 'gc' });
  }

  /** Also drops the link to a thread that has ended, so that the next offer starts another. */
  get #unread(): number {
    if (this.#link?.status.helperEnded.isSet) {
      [this.#link, this.#posted, this.#askedAt] = [undefined, 0, undefined];
    }
    return (this.#posted - (this.#link?.status.read.value ?? 0)) | 0;
  }
}
