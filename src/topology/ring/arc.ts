import type { Mark, ActorContext } from '../../runtime/executor.js';
import { describe } from '../../runtime/options.js';
import type { Resolvers } from '../../runtime/pending-requests.js';
import { AsyncTimeSlice } from '../../runtime/time-slice.js';
import { OssatureError } from '../../serialize/errors.js';
import { Fault } from '../batches/fault.js';
import type { RingNode } from '../ring.js';

export type Side = 'left' | 'right';
/** What a node sends a neighbour: a value in a box, or notice that it has returned. */
export type NeighbourMessage = readonly [value: unknown] | 'returned';

export interface ArcSpec {
  readonly fn: number;
  /** The item's mark. */
  readonly mark: Mark;
  /** The whole ring's number of nodes. */
  readonly size: number;
  readonly first: number;
  readonly parts: readonly unknown[];
  /** Takes a message for a node that is not on this arc. It must be copied before this returns. */
  post(index: number, from: Side, message: NeighbourMessage): void;
  done(results: unknown[]): void;
  failed(fault: Fault): void;
}

interface NodeInbox {
  readonly left: NeighbourMessage[];
  readonly right: NeighbourMessage[];
  /** Its calls of `exchange` that have no answer yet, oldest first. */
  readonly waiting: Resolvers<unknown>[];
}

/**
 * Consecutive nodes of one ring, on one thread. An exchange sends before it waits, and sending
 * never blocks, so the node that is furthest behind can always go on.
 */
export class Arc {
  /** How many times its first node has exchanged. */
  rounds = 0;
  private readonly inboxes: NodeInbox[];
  private readonly slice: AsyncTimeSlice;
  private over = false;

  constructor(
    private readonly spec: ArcSpec,
    private readonly context: Pick<ActorContext<unknown>, 'revived' | 'marker' | 'pollPeers'>,
  ) {
    this.inboxes = spec.parts.map(() => ({ left: [], right: [], waiting: [] }));
    this.slice = new AsyncTimeSlice(context.marker, undefined, spec.mark);
  }

  /** Resolves once every node's function has settled. */
  start(): Promise<void> {
    this.slice.resume();
    const nodes = this.spec.parts.map((part, offset) =>
      this.runNode(part, this.spec.first + offset),
    );
    return Promise.all(nodes).then((results) => {
      if (!this.over) this.spec.done(results);
      this.over = true;
    });
  }

  /** Ends the nodes, by rejecting their exchanges. */
  stop(): void {
    this.over = true;
    for (const { waiting } of this.inboxes) {
      for (const call of waiting.splice(0)) call.reject(stopped());
    }
  }

  deliver(index: number, from: Side, message: NeighbourMessage): void {
    this.inboxes[index - this.spec.first][from].push(message);
    this.answer(index);
  }

  private async runNode(part: unknown, index: number): Promise<unknown> {
    const { revived } = this.context;
    const { fn, size } = this.spec;
    const node: RingNode = { index, size, exchange: (values) => this.exchange(index, values) };
    try {
      if (this.over) return undefined;
      const call = revived.functions[fn] as (part: unknown, node: RingNode) => unknown;
      const result = await call(part, node);
      // An exchange that it did not await is owed no answer.
      this.inboxes[index - this.spec.first].waiting.length = 0;
      this.send(index, 'left', 'returned');
      this.send(index, 'right', 'returned');
      return result;
    } catch (thrown) {
      const { code, cause } = Fault.from(thrown, revived, fn);
      const others = new Set([this.neighbour(index, 'left'), this.neighbour(index, 'right')]);
      others.delete(index);
      const names = [...others].map((other) => `node ${other}`).join(' and ');
      const consequence = names && `, so ${names} cannot exchange with it`;
      return this.fail(new Fault(code, cause, `node ${index} threw${consequence}`));
    }
  }

  private exchange(index: number, values: { left?: unknown; right?: unknown }): Promise<never> {
    const answer = new Promise<unknown>((resolve, reject) => {
      if (this.over) throw stopped();
      if (Object(values) !== values || Object.keys(values).some((key) => !isSide(key))) {
        const message = `\`exchange\` takes { left, right }, but got ${describe(values)}.`;
        this.fail(Fault.of('INVALID_ARGUMENT', message, `in node ${index}`));
        throw stopped();
      }
      if (index === this.spec.first) this.rounds++;
      this.inboxes[index - this.spec.first].waiting.push({ resolve, reject });
      this.send(index, 'left', [values.left]);
      this.send(index, 'right', [values.right]);
      this.context.pollPeers();
      this.answer(index);
    });
    const paced = this.slice.isOver() ? this.afterYield(answer) : answer;
    // The ring's own fault is reported, whether or not the node awaits this.
    answer.catch(() => {});
    paced.catch(() => {});
    return paced as Promise<never>;
  }

  private async afterYield(answer: Promise<unknown>): Promise<unknown> {
    await this.slice.yielded;
    const values = await answer;
    this.slice.resume();
    return values;
  }

  private send(index: number, side: Side, message: NeighbourMessage): void {
    if (this.over) return;
    const to = this.neighbour(index, side);
    const from = side === 'left' ? 'right' : 'left';
    try {
      if (!this.inboxes[to - this.spec.first]) return this.spec.post(to, from, message);
      const { codec } = this.context.revived;
      this.deliver(to, from, message === 'returned' ? message : [codec.snapshot(message[0])]);
    } catch (error) {
      this.fail(new Fault('NOT_SERIALIZABLE', error, `from node ${index} to node ${to}`));
    }
  }

  private answer(index: number): void {
    const { left, right, waiting } = this.inboxes[index - this.spec.first];
    while (waiting.length > 0 && !this.over) {
      if (left[0] === 'returned' || right[0] === 'returned') {
        const gone = this.neighbour(index, left[0] === 'returned' ? 'left' : 'right');
        const message = `Its node ${gone} returned while its neighbour, node ${index}, waits in \`exchange\`. Make every node exchange the same number of times.`;
        return this.fail(Fault.of('RING_BROKEN', message));
      }
      if (left.length === 0 || right.length === 0) return;
      this.slice.tick();
      waiting.shift()!.resolve({ left: left.shift()![0], right: right.shift()![0] });
    }
  }

  private neighbour(index: number, side: Side): number {
    const { size } = this.spec;
    return (index + (side === 'left' ? size - 1 : 1)) % size;
  }

  private fail(fault: Fault): void {
    if (this.over) return;
    this.stop();
    this.spec.failed(fault);
  }
}

function isSide(key: string): boolean {
  return key === 'left' || key === 'right';
}

function stopped(): OssatureError {
  return new OssatureError('ABORT_ERR', 'The ring was stopped.');
}
