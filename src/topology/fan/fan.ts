import { Channel } from '../../runtime/flow/channel.js';
import { withRepeats, type Numbering } from '../../runtime/flow/numbering.js';
import { OssatureError } from '../../serialize/errors.js';
import { connect, type Step, type RunContext } from '../plan.js';
import { Collector, type Merge } from './collector.js';
import { Distributor, type Distribution } from './distributor.js';
import { IndexAliases, RoutingState } from './routing-state.js';

/** Each copy of a step has operators and actors of its own, so their number is limited. */
const MAX_COPIES = 10_000;

export interface FanSpec extends Distribution, Merge {
  /** One worker's plan. */
  readonly steps: readonly Step[];
  readonly workers: number;
}

/** A fan: a Farm whose workers differ by key or by state, so each gets its own copy of the plan. */
export function fanStep(spec: FanSpec): Step {
  const inner = spec.steps.map((step) => step.copies ?? 1);
  const copies = spec.workers * Math.max(...inner);
  if (copies > MAX_COPIES) {
    const message = `Farm "${spec.name}" has ${copies} workers with a key or a Filter, counting the Farms in and around it. The limit is ${MAX_COPIES}: lower \`workers\`.`;
    throw new OssatureError('INVALID_TOPOLOGY', message);
  }
  return {
    copies,
    renumbers: spec.renumber,
    connect: (context, input, output) =>
      connectFan(context.calls ? { ...spec, ordered: false } : spec, context, input, output),
  };
}

function connectFan(spec: FanSpec, context: RunContext, input: Channel, output: Channel): void {
  const routing = new RoutingState();
  const aliases = spec.ordered && input.numbering.repeats ? new IndexAliases() : undefined;
  routing.aliases = aliases;
  const numbering: Numbering = aliases
    ? { repeats: false, locate: (alias) => input.numbering.locate(aliases.indexOf(alias)) }
    : input.numbering;
  const countSurplus = (index: number, change: number): void => {
    routing.surplus.set(index, (routing.surplus.get(index) ?? 0) + change);
    context.recount?.(aliases?.indexOf(index) ?? index, change);
    output.writer?.wake();
  };
  const recount = spec.ordered ? countSurplus : context.recount;
  const places = context.session.claim(spec.workers);
  const inputs = Array.from({ length: spec.workers }, () => new Channel());
  context.add(new Distributor(context, spec, routing, input, inputs));
  const outputs = inputs.map((from, worker) => {
    const place = places[worker % places.length];
    from.numbering = numbering;
    return connect(spec.steps, { ...context, place, recount }, from);
  });
  if (!spec.renumber && outputs[0].numbering.repeats)
    output.numbering = withRepeats(input.numbering);
  context.add(new Collector(context, spec, routing, outputs, output));
}
