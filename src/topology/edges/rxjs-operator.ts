// A topology as an RxJS operator.
import type { Observable, OperatorFunction, Subscriber } from 'rxjs';
import { MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { CoarseClock } from '../../runtime/coarse-clock.js';
import type { PlanContext, Step } from '../plan.js';
import type { RunOptions } from '../run-options.js';
import { Run, Sink } from '../run.js';
import { loadRxjs } from './load-rxjs.js';

/** Emits a run's results to a subscriber, for one time slice at a time. */
function emitTo<O>(subscriber: Subscriber<O>, run: Run, input: Channel): Sink {
  const clock = new CoarseClock();
  input.demand = MAX_BATCH_ITEMS;
  const sink: Sink = new Sink(run, input, () => {
    const { deadline } = run.scheduler;
    const start = clock.restart();
    while (input.size > 0 && !sink.stopped && clock.tick() <= deadline) {
      subscriber.next(input.take() as O);
    }
    run.readerMs += performance.now() - start;
    if (input.size > 0) sink.wake();
    else run.completeIfEnded(input);
  });
  return sink;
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
      const stats = run.begin(
        (context) => plan(source, context),
        (output) => emitTo(subscriber, run, output),
      );
      stats.then(() => subscriber.complete(), subscriber.error.bind(subscriber));
    });
}
