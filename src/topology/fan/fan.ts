import { Channel } from '../../runtime/flow/channel.js';
import { OssatureError } from '../../serialize/errors.js';
import type { Step, RunContext } from '../plan.js';
import { connect } from '../planner.js';
import { Collector } from './collector.js';
import { Distributor } from './distributor.js';
import { RoutingState } from './routing-state.js';

/** Each copy of a step has operators and actors of its own, so their number is limited. */
const MAX_COPIES = 10_000;

export interface FanSpec {
  readonly name: string;
  /** One worker's plan. */
  readonly steps: readonly Step[];
  readonly workers: number;
  readonly key: ((item: never) => unknown) | undefined;
  /** Each worker gives one output for each input, in order, and the input's order is restored. */
  readonly ordered: boolean;
  /** The workers number their outputs themselves, so the merged stream is numbered afresh. */
  readonly renumber: boolean;
}

/** A Farm whose workers can be told apart: each is connected on its own. */
export class Fan implements Step {
  readonly copies: number;

  constructor(private readonly spec: FanSpec) {
    const inner = spec.steps.map((step) => step.copies ?? 1);
    this.copies = spec.workers * Math.max(...inner);
    if (this.copies > MAX_COPIES) {
      const message = `Farm "${spec.name}" has ${this.copies} workers with a key or a Filter, counting the Farms in and around it. The limit is ${MAX_COPIES}: lower \`workers\`.`;
      throw new OssatureError('INVALID_TOPOLOGY', message);
    }
  }

  connect(context: RunContext, input: Channel, output: Channel): void {
    const { spec } = this;
    const routing = new RoutingState();
    const dropped = (index: number): void => {
      if (spec.ordered) routing.dropped.add(index);
      output.writer?.wake();
      context.dropped(index);
    };
    const places = context.session.claim(spec.workers);
    const inputs = Array.from({ length: spec.workers }, () => new Channel());
    context.add(new Distributor(context, spec, routing, input, inputs));
    const outputs = inputs.map((from, worker) => {
      const place = places[worker % places.length];
      return connect(spec.steps, { ...context, place, dropped }, from);
    });
    context.add(new Collector(context, spec, routing, outputs, output));
  }
}
