import type { Channel } from '../runtime/flow/channel.js';
import { Operator } from '../runtime/flow/scheduler.js';
import type { RunContext } from './plan.js';

/** An operator with one input and one output. `spec` says what it does with the items. */
export abstract class StageOperator<Spec> extends Operator {
  constructor(
    protected readonly context: RunContext,
    protected readonly spec: Spec,
    protected readonly input: Channel,
    protected readonly output: Channel,
  ) {
    super(context.scheduler, [input], [output]);
  }
}
