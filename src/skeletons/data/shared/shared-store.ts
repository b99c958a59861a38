// The store for threads of one process: numbers lie in shared memory, and any thread does any piece.
import type { Executor } from '../../../runtime/executor.js';
import type { CapturedCall } from '../../../serialize/functions/call.js';
import { NUMERIC, type ElementType, type Values } from '../engine/elements.js';
import type { Block, Order, Outcome, Store } from '../engine/store.js';
import { Consignment, isRepeatable, needsObjects } from './consignment.js';
import { Costs } from './costs.js';
import { Crew } from './crew.js';
import { Memory } from './memory.js';
import { hasImports, Reviver } from './revival.js';
import { Shift } from './shift.js';
import type { Code, SharedBlock, Shipment } from './shipment.js';

/** The work that pays for a message to the threads and back, and for starting them. */
const WORTH_SENDING_MS = 0.5;
const WORTH_STARTING_MS = 10;
/** A task shorter than this gains nothing from the threads, even amid others. */
const WORTH_SHARING_MS = 0.05;
/** The caller takes part in a list that gives each thread no more than this to do. */
const SHORT_MS = 3;
/** The work on each thread that pays for machine code of its own. */
const LASTING_MS = 40;
const SIGNATURES_KEPT = 256;

export class SharedStore implements Store {
  readonly places: number;
  readonly #crew: Crew | undefined;
  readonly #memory = new Memory(() => this.#crew?.sweep());
  readonly #costs = new Costs();
  readonly #reviver = new Reviver();
  readonly #codes = new WeakMap<CapturedCall, Code>();
  readonly #ids = new Map<string, number>();
  #lastId = 0;
  /** Time on this thread that the threads would have shared, had they been started. */
  #forgoneMs = 0;

  constructor(executor: Executor, hasThreads: boolean) {
    this.places = executor.places;
    this.#crew = hasThreads ? new Crew(executor) : undefined;
  }

  allocate(type: ElementType, length: number): Block {
    return blockOf(type, length, (bytes) => this.#memory.take(bytes));
  }

  adopt(type: ElementType, length: number, _part: number, fill: (values: Values) => void): Block {
    const block = blockOf(type, length, (bytes) => this.#memory.takeIdle(bytes));
    fill(block.values);
    return block;
  }

  relocate(block: Block): Block {
    return block;
  }

  release(block: Block): void {
    const { values } = block as SharedBlock;
    if (ArrayBuffer.isView(values)) this.#memory.give(values.buffer as SharedArrayBuffer);
  }

  drained(): void {
    this.#memory.settle();
  }

  read(blocks: readonly Block[]): readonly Values[] {
    return blocks.map((block) => (block as SharedBlock).values);
  }

  run(orders: readonly Order[], now: boolean): Outcome | Promise<Outcome> {
    let count = 1;
    if (!needsObjects(orders[0].task))
      while (count < orders.length && !needsObjects(orders[count].task)) count++;
    const list = orders.slice(0, count);
    const { task } = list[0];
    const mayShip =
      !now && this.#crew !== undefined && (task.kind === 'compute' || !needsObjects(task));
    const estimates = list.map((order) => this.#costs.estimate(order.task));
    const shared = estimates.reduce<number>(
      (sum, ms = Infinity) => (ms > WORTH_SHARING_MS ? sum + ms : sum),
      0,
    );
    const isShipped = mayShip && shared > this.#threshold();
    const consign = (at: number): Consignment => {
      const lasting = (estimates[at] ?? 0) > LASTING_MS * (isShipped ? this.places : 1);
      return list[at].scope(
        () => new Consignment(list[at], lasting, (captured) => this.#codeOf(captured)),
      );
    };
    if (isShipped) {
      const consignments = list.map((_, at) => consign(at));
      return this.#ship(list, consignments, 0, this.#isShort(estimates, consignments));
    }
    if (shared > WORTH_SENDING_MS) this.#forgoneMs += Math.min(shared, WORTH_STARTING_MS);

    for (let at = 0; ; at++) {
      const consignment = consign(at);
      const finish = (): Outcome | Promise<Outcome> =>
        list[at].scope(() => this.#runHere(list[at], consignment, mayShip, at + 1));
      const loads = now
        ? []
        : consignment.shipment.calls.flatMap(({ code }) => this.#reviver.load(code) ?? []);
      const outcome = loads.length > 0 ? Promise.all(loads).then(finish) : finish();
      if (outcome instanceof Promise || outcome.faults.length > 0 || at === count - 1)
        return outcome;
      // A task that has proved slow may have like ones behind it.
      if (
        mayShip &&
        (this.#costs.estimate(list[at].task) ?? 0) > (estimates[at] ?? 0) + WORTH_SENDING_MS
      )
        return outcome;
    }
  }

  /** A function that imports is left to the threads, since the caller cannot wait for that. */
  #isShort(estimates: readonly (number | undefined)[], list: readonly Consignment[]): boolean {
    const total = estimates.reduce<number>((sum, ms = Infinity) => sum + ms, 0);
    if (total > SHORT_MS * this.places) return false;
    return list.every(({ shipment }) => shipment.calls.every(({ code }) => !hasImports(code)));
  }

  #threshold(): number {
    return this.#crew?.started
      ? WORTH_SENDING_MS
      : Math.max(WORTH_SENDING_MS, WORTH_STARTING_MS - this.#forgoneMs / 4);
  }

  /** Runs a task on this thread, and hands the rest of it over if its pieces prove slow. */
  #runHere(
    order: Order,
    consignment: Consignment,
    mayShip: boolean,
    count: number,
  ): Outcome | Promise<Outcome> {
    const { shipment, faults, results } = consignment;
    const shift = new Shift(shipment, this.#reviver);
    const total = shipment.pieces.length;
    const limit = mayShip ? 4 * this.#threshold() : Infinity;
    const start = performance.now();
    let [done, slow, before] = [0, 0, start];
    // Three in a row or a very slow one, since less is more likely a compilation or a collection.
    while (done < total && slow < 3) {
      shift.do(done++);
      const after = performance.now();
      slow = (after - before) * (total - done) > limit ? slow + 1 : 0;
      if (mayShip && after - before > LASTING_MS) slow = 3;
      before = after;
    }
    const report = shift.pause();
    if (report) consignment.take(report, 0);
    if (done < total)
      return this.#ship([order], [consignment], done).then((outcome) => ({ ...outcome, count }));
    this.#costs.record(order.task, before - start);
    return { count, faults, results };
  }

  async #ship(
    orders: readonly Order[],
    consignments: readonly Consignment[],
    offset: number,
    isShort = false,
  ): Promise<Outcome> {
    // The threads get only tasks that have pieces, since finishing a piece is what moves them on.
    const sent = [...orders.keys()].filter((at) => consignments[at].shipment.pieces.length > 0);
    if (sent.length === 0) return { count: orders.length, faults: [], results: [] };
    const shipments: Shipment[] = sent.map((at) =>
      offset > 0 ? consignments[at].rest(offset) : consignments[at].shipment,
    );
    let tally;
    try {
      tally = await this.#crew!.run(
        shipments,
        (task) => isRepeatable(orders[sent[task]].task),
        isShort
          ? {
              begin: (task) => new Shift(shipments[task], this.#reviver),
              scopeOf: (task) => orders[sent[task]].scope,
            }
          : undefined,
      );
    } catch (thrown) {
      return { count: 1, faults: [{ step: undefined, index: undefined, thrown }], results: [] };
    }
    const { board, reports, error } = tally;
    const last = consignments[sent[board.last]];
    try {
      if (error) throw error;
      for (let task = 0; task <= board.last; task++) {
        const share =
          consignments[sent[task]].shipment.pieces.length / shipments[task].pieces.length;
        this.#costs.record(orders[sent[task]].task, board.ms(task) * share);
      }
      for (const report of reports) orders[sent[board.last]].scope(() => last.take(report, offset));
    } catch (thrown) {
      last.faults.push({ step: undefined, index: undefined, thrown });
    }
    return { count: sent[board.last] + 1, faults: last.faults, results: last.results };
  }

  #codeOf(captured: CapturedCall): Code {
    let code = this.#codes.get(captured);
    if (code) return code;
    const { signature, bundle, needsAudit } = captured;
    if (signature !== undefined && !this.#ids.has(signature)) {
      if (this.#ids.size >= SIGNATURES_KEPT)
        this.#ids.delete(this.#ids.keys().next().value as string);
      this.#ids.set(signature, ++this.#lastId);
    }
    code = { id: signature === undefined ? 0 : this.#ids.get(signature)!, bundle, needsAudit };
    this.#codes.set(captured, code);
    this.#reviver.local.set(code, captured.locally);
    return code;
  }
}

function blockOf(
  type: ElementType,
  length: number,
  bufferOf: (bytes: number) => SharedArrayBuffer,
): SharedBlock {
  if (type === 'object')
    return { type, length, values: new Array<unknown>(length).fill(undefined) };
  const View = NUMERIC[type] as Float64ArrayConstructor;
  return { type, length, values: new View(bufferOf(length * View.BYTES_PER_ELEMENT)) };
}
