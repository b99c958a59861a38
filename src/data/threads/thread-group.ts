// The caller's end of the threads: one job that lasts, and runs one list of tasks at a time.
import { setImmediate } from 'node:timers';
import { outsideAsyncContext, type Scope } from '../../runtime/async-context.js';
import type { Executor, Job, JobSpec, Loss, Session } from '../../runtime/executor.js';
import { OssatureError } from '../../serialize/errors.js';
import { capture } from '../../serialize/functions/capture.js';
import { claimAndRun, spinUntilDone, type Participant } from './claim-pieces.js';
import type { FromMember, TaskReport, ToMember, Work } from './messages.js';
import { WorkCounters } from './work-counters.js';

export interface RoundResult {
  readonly counters: WorkCounters;
  /** All are of the board's last task. */
  readonly reports: readonly TaskReport[];
  /** Why that task could not be finished. */
  readonly error?: unknown;
}

/** How the caller does pieces itself. */
interface CallerRole extends Pick<Participant, 'begin'> {
  scopeOf(task: number): Scope;
}

interface Round<List> {
  readonly id: number;
  readonly work: Work<List>;
  readonly board: WorkCounters;
  readonly reports: TaskReport[];
  isRepeatable(task: number): boolean;
  resolve(tally: RoundResult): void;
  deaths: number;
  /** After a death: its cause, and the members that have yet to stop. */
  recovery?: { cause: Error; waiting: Set<number> } | undefined;
}

/** How long the caller does pieces before a thread takes its place, unless one piece takes longer. */
const CALLER_TURN_MS = 6;
const MAX_DEATHS = 3;
/** What a death counts for if the thread held no piece: it is another run's, or one at start-up. */
const UNRELATED_DEATH = 1 / 8;

export class ThreadGroup<List> {
  readonly #executor: Executor;
  readonly #actor: Pick<JobSpec, 'module' | 'config'>;
  #session: Session | undefined;
  #job: Job<ToMember<List>> | undefined;
  readonly #alive = new Set<number>();
  #round: Round<List> | undefined;
  #rounds = 0;

  /** `module` makes a `Member` that reads lists of this type. */
  constructor(executor: Executor, module: JobSpec['module'], config?: unknown) {
    this.#executor = executor;
    this.#actor = { module, config };
  }

  get started(): boolean {
    return this.#job !== undefined;
  }

  /** Whether some thread has a piece of the running list in hand. */
  get isAttended(): boolean {
    return this.#round?.board.hasPieceInProgress(this.#current(this.#round)) ?? false;
  }

  /** With `part`, the caller stands in for the last member, which spares two threads a waking. */
  run(
    work: Work<List>,
    isRepeatable: (task: number) => boolean,
    caller?: CallerRole,
  ): Promise<RoundResult> {
    const job = (this.#job ??= outsideAsyncContext(() => this.#open()));
    return new Promise((resolve) => {
      const board = new WorkCounters(work.sizes, this.#executor.places);
      const id = ++this.#rounds;
      const round = { id, work, board, reports: [], isRepeatable, resolve, deaths: 0 };
      this.#round = round;
      job.setBusy(true);
      if (caller) this.#participate(round, caller);
      else this.#send(round);
    });
  }

  /** Has the caller do pieces of the running list for one turn, for when no thread gets to them. */
  help(begin: Participant['begin']): void {
    const round = this.#round;
    if (!round) return;
    const turnEnd = performance.now() + CALLER_TURN_MS;
    claimAndRun(round.board, this.#current(round), this.#asParticipant(round, begin), turnEnd);
  }

  /** Ends the job. No list may be running. The next `run` opens another. */
  close(): void {
    this.#job?.close(true);
    this.#endSession();
  }

  /** Has the threads let go of memory that the caller has dropped. */
  requestGc(): void {
    for (const member of this.#alive) this.#job?.send(member, { type: 'sweep' });
  }

  #open(): Job<ToMember<List>> {
    this.#session = this.#executor.begin(capture([]), (error) => {
      this.#end(error);
      this.#endSession();
    });
    const places = Array.from({ length: this.#executor.places }, (_, place) => place);
    return this.#session.open<ToMember<List>, FromMember>(
      { ...this.#actor, places },
      {
        receive: (member, message) => this.#receive(member, message),
        lost: (member, loss) => this.#lost(member, loss),
      },
    );
  }

  #endSession(): void {
    void this.#session?.end(false);
    this.#session = this.#job = undefined;
    this.#alive.clear();
  }

  #asParticipant(round: Round<List>, begin: Participant['begin']): Participant {
    return {
      member: this.#executor.places - 1,
      begin,
      end: (report) => void (report && round.reports.push(report)),
      // In a later turn, so that a loop of such calls does not starve the caller's timers.
      finish: () => setImmediate(() => this.#endIfDone(round)),
    };
  }

  #participate(round: Round<List>, { begin, scopeOf }: CallerRole): void {
    const { board } = round;
    const participant = this.#asParticipant(round, begin);
    const { member } = participant;
    this.#send(round, 0, member);
    const turnEnd = performance.now() + CALLER_TURN_MS;
    for (let task = 0; task <= board.lastTask; task++) {
      const isLate = scopeOf(task)(() => claimAndRun(board, task, participant, turnEnd));
      if (!isLate && spinUntilDone(board, task)) continue;
      if (isLate || task < board.lastTask) this.#send(round, member);
      return;
    }
  }

  /** Sends the tasks to the members `from` up to `to`, as far as there are pieces for them. */
  #send({ id, work, board }: Round<List>, from = 0, to = this.#executor.places): void {
    const widest = work.sizes.reduce((most, size) => Math.max(most, size), 1);
    const isShort = to < this.#executor.places;
    for (let member = from; member < Math.min(from + widest, to); member++) {
      this.#alive.add(member);
      this.#job?.send(member, { type: 'run', id, work, counters: board.cells, isShort });
    }
  }

  #receive(member: number, message: FromMember): void {
    const round = this.#round;
    if (message.type === 'stopped') return this.#stopped(member);
    if (message.id !== round?.id) return;
    if (message.type === 'report') round.reports.push(message.report);
    this.#endIfDone(round);
  }

  #endIfDone(round: Round<List>): void {
    const { board, reports, recovery: inquest } = round;
    if (round !== this.#round || inquest) return;
    if (board.isDone(board.lastTask) && reports.length >= board.reports) this.#end();
  }

  #lost(member: number, { cause }: Loss): void {
    this.#alive.delete(member);
    const round = this.#round;
    if (!round) return;
    if (!round.recovery) {
      round.recovery = { cause, waiting: new Set(this.#alive) };
      for (const other of this.#alive) this.#job!.send(other, { type: 'stop' });
    }
    this.#stopped(member);
  }

  /** Once all have stopped, the board shows whether a dead thread took a piece with it. */
  #stopped(member: number): void {
    const round = this.#round;
    round?.recovery?.waiting.delete(member);
    if (round?.recovery?.waiting.size !== 0) return;
    const { board, recovery: inquest } = round;
    round.recovery = undefined;
    board.reports = round.reports.length;
    const task = this.#current(round);
    if (board.isDone(task)) return this.#end();
    if (board.hasPieceInProgress(task) && !round.isRepeatable(task)) {
      const message =
        `a thread died while it was changing a partition in place (${inquest.cause.message}), ` +
        'so the elements cannot be trusted. Make the structure again.';
      return this.#end(new OssatureError('PARTITION_LOST', message, { cause: inquest.cause }));
    }
    round.deaths += board.hasPieceInProgress(task) ? 1 : UNRELATED_DEATH;
    if (round.deaths >= MAX_DEATHS) {
      const message =
        `threads kept dying (${inquest.cause.message}). ` +
        'Look for a call of process.exit, or for memory that runs out.';
      return this.#end(new OssatureError('THREAD_DIED', message, { cause: inquest.cause }));
    }
    if (board.hasPieceInProgress(task)) board.reset(task);
    if (round.reports.some(({ faults }) => faults.length > 0)) board.lastTask = task;
    this.#send(round);
  }

  #current({ board }: Round<List>): number {
    let task = 0;
    while (task < board.lastTask && board.isDone(task)) task++;
    return task;
  }

  #end(error?: unknown): void {
    const round = this.#round;
    if (!round) return;
    this.#round = undefined;
    this.#job?.setBusy(false);
    const { board, reports } = round;
    if (error) board.lastTask = this.#current(round);
    round.resolve({ counters: board, reports, error });
  }
}
