import type { Observable, OperatorFunction, Subscriber } from 'rxjs';
import { MAX_BATCH_ITEMS } from '../../runtime/batch-size.js';
import type { Channel } from '../../runtime/channel.js';
import { Pace } from '../../runtime/pace.js';
import { Operator } from '../../runtime/scheduler.js';
import type { Setting, Step } from '../plan.js';
import type { RunOptions } from '../run-options.js';
import { Run } from '../run.js';
import { rx } from './rx.js';

/** Emits a run's results to a subscriber. */
class Emitter<O> extends Operator {
  private readonly pace = new Pace();

  constructor(
    private readonly run: Run,
    private readonly input: Channel,
    private readonly subscriber: Subscriber<O>,
  ) {
    super(run.scheduler, [input], []);
    input.demand = MAX_BATCH_ITEMS;
  }

  protected pump(): void {
    const { input } = this;
    const deadline = this.scheduler.deadline;
    const start = this.pace.restart();
    while (input.size > 0 && this.pace.tick() <= deadline) this.subscriber.next(input.take() as O);
    this.run.readerMs += performance.now() - start;
    if (input.size > 0) this.wake();
    else if (input.ended) this.run.complete(input.failure);
  }
}

export function toOperator<I, O>(
  options: RunOptions,
  plan: (source: Observable<I>, setting: Setting) => Step[],
): OperatorFunction<I, O> {
  return (source) =>
    new (rx().Observable)<O>((subscriber) => {
      const run = new Run(options);
      subscriber.add(() => run.cancel());
      if (subscriber.closed) return;
      run
        .begin(
          (setting) => plan(source, setting),
          (output) => new Emitter(run, output, subscriber),
        )
        .then(
          () => subscriber.complete(),
          (error: unknown) => subscriber.error(error),
        );
    });
}
