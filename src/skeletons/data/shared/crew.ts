// The caller's end of the threads: one job that lasts, and runs one list of tasks at a time.
import { setImmediate } from 'node:timers';
import { outsideAsyncContext, type Scope } from '../../../runtime/async-context.js';
import {
  mayReadEnvironment,
  snapshotEnvironment,
  type Environment,
} from '../../../runtime/environment.js';
import type { Executor, Job, Loss } from '../../../runtime/executor.js';
import { OssatureError } from '../../../serialize/errors.js';
import { capture } from '../../../serialize/functions/capture.js';
import { Board } from './board.js';
import { manifestOf } from './manifest.js';
import type { FromMember, Manifest, Report, Shipment, ToMember } from './shipment.js';
import { spinOut, stretch, type Hand } from './stretch.js';

export interface Tally {
  readonly board: Board;
  /** All are of the board's last task. */
  readonly reports: readonly Report[];
  /** Why that task could not be finished. */
  readonly error?: unknown;
}

/** How the caller does pieces itself. */
interface CallerPart extends Pick<Hand, 'begin'> {
  scopeOf(task: number): Scope;
}

interface Round {
  readonly id: number;
  readonly manifest: Manifest;
  readonly board: Board;
  readonly environment: Environment | undefined;
  readonly reports: Report[];
  isRepeatable(task: number): boolean;
  resolve(tally: Tally): void;
  deaths: number;
  /** After a death: its cause, and the members that have yet to stop. */
  inquest?: { cause: Error; waiting: Set<number> } | undefined;
}

/** How long the caller does pieces before a thread takes its place, unless one piece takes longer. */
const CALLER_TURN_MS = 6;
const MOST_DEATHS = 3;
/** What a death counts for if the thread held no piece: it is another run's, or one at start-up. */
const BYSTANDING_DEATH = 1 / 8;

/** The session outlasts any one call, so each list of tasks brings its own environment. */
function environmentFor({ shipments, args }: Manifest): Environment | undefined {
  const isNeeded = shipments.some(
    ({ calls }, task) => !args[task] && calls.some(({ code }) => mayReadEnvironment(code.bundle)),
  );
  return isNeeded ? snapshotEnvironment() : undefined;
}

export class Crew {
  readonly #executor: Executor;
  #job: Job<ToMember> | undefined;
  readonly #alive = new Set<number>();
  #round: Round | undefined;
  #rounds = 0;

  constructor(executor: Executor) {
    this.#executor = executor;
  }

  get started(): boolean {
    return this.#job !== undefined;
  }

  /** With `part`, the caller stands in for the last member, which spares two threads a waking. */
  run(
    shipments: readonly Shipment[],
    isRepeatable: (task: number) => boolean,
    part?: CallerPart,
  ): Promise<Tally> {
    const job = (this.#job ??= outsideAsyncContext(() => this.#open()));
    return new Promise((resolve) => {
      const board = new Board(shipments, this.#executor.places);
      const id = ++this.#rounds;
      const manifest = manifestOf(shipments);
      const environment = environmentFor(manifest);
      const round = {
        id,
        manifest,
        board,
        environment,
        reports: [],
        isRepeatable,
        resolve,
        deaths: 0,
      };
      this.#round = round;
      job.setBusy(true);
      if (part) this.#join(round, part);
      else this.#send(round);
    });
  }

  /** Has the threads let go of memory that the caller has dropped. */
  sweep(): void {
    for (const member of this.#alive) this.#job?.send(member, { type: 'sweep' });
  }

  #open(): Job<ToMember> {
    const session = this.#executor.begin(capture([]), (error) => {
      this.#end(error);
      this.#job = undefined;
      this.#alive.clear();
      void session.end(false);
    });
    const places = Array.from({ length: this.#executor.places }, (_, place) => place);
    return session.open<ToMember, FromMember>(
      { program: 'skeletons/data/shared/member', config: undefined, places },
      {
        receive: (member, message) => this.#receive(member, message),
        lost: (member, loss) => this.#lost(member, loss),
      },
    );
  }

  #join(round: Round, { begin, scopeOf }: CallerPart): void {
    const { board, reports } = round;
    const member = this.#executor.places - 1;
    this.#send(round, 0, member);
    const hand: Hand = {
      member,
      begin,
      end: (report) => void (report && reports.push(report)),
      // In a later turn, so that a loop of such calls does not starve the caller's timers.
      finish: () => setImmediate(() => this.#review(round)),
    };
    const turnEnd = performance.now() + CALLER_TURN_MS;
    for (let task = 0; task <= board.last; task++) {
      const isLate = scopeOf(task)(() => stretch(board, task, hand, turnEnd));
      if (!isLate && spinOut(board, task)) continue;
      if (isLate || task < board.last) this.#send(round, member);
      return;
    }
  }

  /** Sends the tasks to the members `from` up to `to`, as far as there are pieces for them. */
  #send({ id, manifest, board, environment }: Round, from = 0, to = this.#executor.places): void {
    const widest = manifest.shipments.reduce(
      (most, { pieces }) => Math.max(most, pieces.length),
      1,
    );
    const isShort = to < this.#executor.places;
    for (let member = from; member < Math.min(from + widest, to); member++) {
      this.#alive.add(member);
      this.#job?.send(member, {
        type: 'run',
        id,
        manifest,
        board: board.cells,
        environment,
        isShort,
      });
    }
  }

  #receive(member: number, message: FromMember): void {
    const round = this.#round;
    if (message.type === 'stopped') return this.#stopped(member);
    if (message.id !== round?.id) return;
    if (message.type === 'report') round.reports.push(message.report);
    this.#review(round);
  }

  #review(round: Round): void {
    const { board, reports, inquest } = round;
    if (round !== this.#round || inquest) return;
    if (board.isDone(board.last) && reports.length >= board.reports) this.#end();
  }

  #lost(member: number, { cause }: Loss): void {
    this.#alive.delete(member);
    const round = this.#round;
    if (!round) return;
    if (!round.inquest) {
      round.inquest = { cause, waiting: new Set(this.#alive) };
      for (const other of this.#alive) this.#job!.send(other, { type: 'stop' });
    }
    this.#stopped(member);
  }

  /** Once all have stopped, the board shows whether a dead thread took a piece with it. */
  #stopped(member: number): void {
    const round = this.#round;
    round?.inquest?.waiting.delete(member);
    if (round?.inquest?.waiting.size !== 0) return;
    const { board, inquest } = round;
    round.inquest = undefined;
    board.reports = round.reports.length;
    const task = this.#current(round);
    if (board.isDone(task)) return this.#end();
    if (board.isTorn(task) && !round.isRepeatable(task)) {
      const message =
        `a thread died while it was changing a partition in place (${inquest.cause.message}), ` +
        'so the elements cannot be trusted. Make the structure again.';
      return this.#end(new OssatureError('PARTITION_LOST', message, { cause: inquest.cause }));
    }
    round.deaths += board.isTorn(task) ? 1 : BYSTANDING_DEATH;
    if (round.deaths >= MOST_DEATHS) {
      const message =
        `threads kept dying (${inquest.cause.message}). ` +
        'Look for a call of process.exit, or for memory that runs out.';
      return this.#end(new OssatureError('THREAD_DIED', message, { cause: inquest.cause }));
    }
    if (board.isTorn(task)) board.reset(task);
    if (round.reports.some(({ faults }) => faults.length > 0)) board.last = task;
    this.#send(round);
  }

  #current({ board }: Round): number {
    let task = 0;
    while (task < board.last && board.isDone(task)) task++;
    return task;
  }

  #end(error?: unknown): void {
    const round = this.#round;
    if (!round) return;
    this.#round = undefined;
    this.#job?.setBusy(false);
    const { board, reports } = round;
    if (error) board.last = this.#current(round);
    round.resolve({ board, reports, error });
  }
}
