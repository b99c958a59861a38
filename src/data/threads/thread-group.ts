// The caller's side of a group of threads: one long-lived job, which runs one list of tasks at a time.
import { setImmediate } from 'node:timers';
import { outsideAsyncContext, type Scope } from '../../runtime/async-context.js';
import { TaskCrashes } from '../../runtime/crash-policy.js';
import type { Executor, Job, JobSpec, Loss, Session } from '../../runtime/executor.js';
import { CALLER_BULK_SLICE_MS } from '../../runtime/time-slice.js';
import { OssatureError } from '../../serialize/errors.js';
import { capture } from '../../serialize/functions/capture.js';
import { claimAndRun, spinUntilDone, type Participant } from './claim-pieces.js';
import type { FromMember, TaskReport, ToMember, Work } from './messages.js';
import { WorkCounters } from './work-counters.js';

export interface RoundResult {
  readonly counters: WorkCounters;
  /** All are of the last task that ran. */
  readonly reports: readonly TaskReport[];
  /** Why that task could not be finished. */
  readonly error?: unknown;
}

/** How the caller runs pieces itself. */
export interface CallerRole extends Pick<Participant, 'begin'> {
  scopeOf(task: number): Scope;
}

/** One run of a list. */
interface Round<List> {
  readonly id: number;
  readonly work: Work<List>;
  readonly counters: WorkCounters;
  readonly reports: TaskReport[];
  isRepeatable(task: number): boolean;
  resolve(result: RoundResult): void;
  readonly crashes: TaskCrashes;
  /** After a death: its cause, and the members that have yet to stop. */
  recovery?: { cause: Error; waiting: Set<number> } | undefined;
}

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

  /** Whether some thread holds a piece of the running list. */
  get isAttended(): boolean {
    return this.#round?.counters.hasPieceInProgress(this.#current(this.#round)) ?? false;
  }

  /** With `caller`, it takes the last member's place, so neither that thread nor it need be woken. */
  run(
    work: Work<List>,
    isRepeatable: (task: number) => boolean,
    caller?: CallerRole,
  ): Promise<RoundResult> {
    const job = (this.#job ??= outsideAsyncContext(() => this.#open()));
    return new Promise((resolve) => {
      const counters = new WorkCounters(work.sizes, this.#executor.places);
      const id = ++this.#rounds;
      const crashes = new TaskCrashes();
      const round = { id, work, counters, reports: [], isRepeatable, resolve, crashes };
      this.#round = round;
      job.setBusy(true);
      if (caller) this.#participate(round, caller);
      else this.#send(round);
    });
  }

  /** Has the caller run pieces of the running list for one time slice, for when no thread gets to them. */
  help(begin: Participant['begin']): void {
    const round = this.#round;
    if (!round) return;
    const sliceEnd = performance.now() + CALLER_BULK_SLICE_MS;
    claimAndRun(round.counters, this.#current(round), this.#asParticipant(round, begin), sliceEnd);
  }

  /** Ends the job. No list may be running. The next `run` opens another. */
  close(): void {
    this.#job?.close(true);
    this.#endSession();
  }

  /** Has the threads let go of memory that the caller has dropped. */
  requestGc(): void {
    for (const member of this.#alive) this.#job?.send(member, { type: 'gc' });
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
      // After the event loop has run, so that a loop of such calls does not starve the caller's timers.
      finish: () => setImmediate(() => this.#endIfDone(round)),
    };
  }

  #participate(round: Round<List>, { begin, scopeOf }: CallerRole): void {
    const { counters } = round;
    const participant = this.#asParticipant(round, begin);
    const { member } = participant;
    this.#send(round, 0, member);
    const sliceEnd = performance.now() + CALLER_BULK_SLICE_MS;
    for (let task = 0; task <= counters.lastTask; task++) {
      const isLate = scopeOf(task)(() => claimAndRun(counters, task, participant, sliceEnd));
      if (!isLate && spinUntilDone(counters, task)) continue;
      if (isLate || task < counters.lastTask) this.#send(round, member);
      return;
    }
  }

  /** Sends the tasks to the members `from` up to `to`, as far as there are pieces for them. */
  #send({ id, work, counters }: Round<List>, from = 0, to = this.#executor.places): void {
    const widest = work.sizes.reduce((most, size) => Math.max(most, size), 1);
    const isShort = to < this.#executor.places;
    for (let member = from; member < Math.min(from + widest, to); member++) {
      this.#alive.add(member);
      this.#job?.send(member, { type: 'run', id, work, counters: counters.cells, isShort });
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
    const { counters, reports, recovery } = round;
    if (round !== this.#round || recovery) return;
    if (counters.isDone(counters.lastTask) && reports.length >= counters.reports) this.#end();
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

  /** Once all have stopped, the counters show whether a dead thread held a piece. */
  #stopped(member: number): void {
    const round = this.#round;
    round?.recovery?.waiting.delete(member);
    if (round?.recovery?.waiting.size !== 0) return;
    const { counters } = round;
    const { cause } = round.recovery;
    round.recovery = undefined;
    counters.reports = round.reports.length;
    const task = this.#current(round);
    if (counters.isDone(task)) return this.#end();
    const isPieceLost = counters.hasPieceInProgress(task);
    if (isPieceLost && !round.isRepeatable(task)) {
      const message =
        `a thread died while it was changing a partition in place (${cause.message}), ` +
        'so the elements cannot be trusted. Make the structure again.';
      return this.#end(new OssatureError('PARTITION_LOST', message, { cause }));
    }
    const error = round.crashes.count(isPieceLost, cause);
    if (error) return this.#end(error);
    if (isPieceLost) counters.reset(task);
    if (round.reports.some(({ faults }) => faults.length > 0)) counters.lastTask = task;
    this.#send(round);
  }

  #current({ counters }: Round<List>): number {
    let task = 0;
    while (task < counters.lastTask && counters.isDone(task)) task++;
    return task;
  }

  #end(error?: unknown): void {
    const round = this.#round;
    if (!round) return;
    this.#round = undefined;
    this.#job?.setBusy(false);
    const { counters, reports } = round;
    if (error) counters.lastTask = this.#current(round);
    round.resolve({ counters, reports, error });
  }
}
