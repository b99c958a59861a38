// A topology as an RxJS operator.
import type { Observable, OperatorFunction, Subscriber } from 'rxjs';
import { MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { CoarseClock } from '../../runtime/coarse-clock.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import type { PlanContext, Step } from '../plan.js';
import type { RunOptions } from '../run-options.js';
import { Run } from '../run.js';
import { loadRxjs } from './load-rxjs.js';

/** Emits a run's results to a subscriber. */
class Emitter<O> extends Operator {
  private readonly clock = new CoarseClock();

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
    const start = this.clock.restart();
    while (input.size > 0 && this.clock.tick() <= deadline) this.subscriber.next(input.take() as O);
    this.run.readerMs += performance.now() - start;
    if (input.size > 0) this.wake();
    else this.run.completeIfEnded(input);
  }
}

export function toOperator<I, O>(
  options: RunOptions,
  plan: (source: Observable<I>, context: PlanContext) => Step[],
): OperatorFunction<I, O> {
  return (source) =>
    new (loadRxjs().Observable)<O>((subscriber) => {
      const run = new Run(options);
      subscriber.add(() => run.cancel());
      if (subscriber.closed) return;
      run
        .begin(
          (context) => plan(source, context),
          (output) => new Emitter(run, output, subscriber),
        )
        .then(
          () => subscriber.complete(),
          (error: unknown) => subscriber.error(error),
        );
    });
}
