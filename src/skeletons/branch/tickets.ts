// The caller's side of a BranchAndBound. Each problem travels in a ticket that the caller keeps up
// to date, so a batch that is sent again carries the incumbent and the time that is spent.
import { Channel } from '../../runtime/channel.js';
import { indexAt } from '../../runtime/chunk.js';
import type { Loss } from '../../runtime/executor.js';
import { Operator } from '../../runtime/scheduler.js';
import { Dispatcher, type DispatchSpec } from '../../topology/batches/dispatcher.js';
import { stageError } from '../../topology/faults.js';
import type { Wiring } from '../../topology/plan.js';
import { isThenable } from '../../topology/thenable.js';
import type { Notice, SearchConfig, Ticket } from './protocol.js';

export type IncumbentListener = (solution: unknown, value: number, index: number) => unknown;

interface TicketSpec extends DispatchSpec {
  readonly job: DispatchSpec['job'] & { readonly config: SearchConfig };
  readonly heuristic: unknown;
  readonly onIncumbent: IncumbentListener | undefined;
}

interface Stub {
  readonly ticket: Ticket;
  readonly index: number;
  openedAt?: number;
}

/** Passes items on changed, and passes the reader's demand back. */
class Mapping extends Operator {
  constructor(
    wiring: Wiring,
    private readonly input: Channel,
    private readonly output: Channel,
    private readonly change: (item: unknown, index: number) => unknown,
  ) {
    super(wiring.scheduler, [input], [output]);
  }

  protected pump(): void {
    const { input, output } = this;
    while (input.size > 0 && output.room > 0) {
      const chunk = input.read(output.room);
      const items = chunk.items.map((item, at) => this.change(item, indexAt(chunk, at)));
      output.write({ ...chunk, items });
    }
    output.upcoming = input.size + input.upcoming;
    if (input.drained) return this.finish(input.failure);
    input.demand = output.demand;
  }
}

export function connectTickets(
  wiring: Wiring,
  spec: TicketSpec,
  input: Channel,
  output: Channel,
): void {
  const { heuristic, onIncumbent } = spec;
  const { sign, stage } = spec.job.config;
  const stubs = new Map<number, Stub>();
  let lastId = 0;

  const issue = (problem: unknown, index: number): Ticket => {
    const ticket = { id: ++lastId, problem, heuristic, incumbent: undefined, spentMs: 0 };
    stubs.set(ticket.id, { ticket, index });
    return ticket;
  };

  const redeem = (answer: unknown): unknown => {
    const [id, result] = answer as [number, unknown];
    stubs.delete(id);
    return result;
  };

  const onNotice = ({ ticket: id, found }: Notice): void => {
    const stub = stubs.get(id)!;
    stub.openedAt ??= performance.now();
    if (!found) return;
    const blame = (thrown: unknown): never => {
      throw stageError('STAGE_FAILED', stage, stub.index, thrown);
    };
    try {
      const [solution] = wiring.codec.decode(found.packet);
      stub.ticket.incumbent = { solution, key: found.key };
      // The listener gets a copy, which it is free to change.
      const called = onIncumbent?.(wiring.codec.snapshot(solution), sign * found.key, stub.index);
      if (isThenable(called)) wiring.waitFor(called.then(undefined, blame));
    } catch (thrown) {
      blame(thrown);
    }
  };

  class TicketDispatcher extends Dispatcher {
    override lost(member: number, loss: Loss): void {
      const now = performance.now();
      for (const { ticket, openedAt = now } of stubs.values()) ticket.spentMs = now - openedAt;
      super.lost(member, loss);
    }
  }

  const [tickets, answers] = [new Channel(), new Channel()];
  wiring.add(new Mapping(wiring, input, tickets, issue));
  wiring.add(new TicketDispatcher(wiring, { ...spec, onNotice }, tickets, answers));
  wiring.add(new Mapping(wiring, answers, output, redeem));
}
