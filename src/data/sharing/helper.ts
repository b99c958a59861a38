// The helper's side of a link: runs pieces of the owner's tasks while its own thread has nothing to do.
import { setImmediate as nextLoopTurn, setTimeout as sleep } from 'node:timers/promises';
import { loadExport, type ExportName } from '../../modules.js';
import { useEnvironment } from '../../runtime/thread/environment-scope.js';
import type { Link, PoolThread } from '../../runtime/thread/pool-thread.js';
import { BULK_SLICE_MS } from '../../runtime/time-slice.js';
import { triggerGc } from '../shared-memory/buffer-pool.js';
import type { PieceRunner } from '../threads/claim-pieces.js';
import { StayAwake } from '../threads/stay-awake.js';
import type { FromHelper, TaskOffer, TaskReader, ToHelper } from './messages.js';
import { PieceClaims } from './piece-claims.js';
import { bytesIn, save } from './undo-log.js';

type OwnerLink = Link<FromHelper, ToHelper>;

/** An event loop that has been active for longer than this has work of its own. */
const IDLE_MS = 0.5;
/** After such work, the thread must stay idle for this long before it helps. */
const SETTLE_MS = 2;

const awake = new StayAwake();

export function serve(thread: PoolThread, link: OwnerLink): void {
  const readers = new Map<ExportName, TaskReader<unknown>>();
  const receive = (message: ToHelper): void => {
    if (message.type === 'gc') return triggerGc();
    link.status.read.add(1);
    const { offer, start, log } = message;
    if (!readers.has(offer.reader))
      readers.set(offer.reader, (loadExport(offer.reader) as () => TaskReader<unknown>)());
    const reader = readers.get(offer.reader)!;
    const help = new Help(thread, link, reader, offer, start, log);
    void help.run().finally(() => reader.finished?.(offer.task));
  };
  // The memory of an owner that has died is freed only once this thread has collected it.
  link.listen(receive, triggerGc);
}

/** One thread's part in one task. */
class Help {
  readonly #claims: PieceClaims;
  /** The thread's count of messages when it was last found idle. */
  #arrivals: number;

  constructor(
    private readonly thread: PoolThread,
    private readonly link: OwnerLink,
    private readonly reader: TaskReader<unknown>,
    private readonly offer: TaskOffer,
    start: number,
    private readonly log: Uint8Array | undefined,
  ) {
    this.#claims = new PieceClaims(offer.claims, thread.place, start);
    this.#arrivals = thread.host.status.arrivals;
  }

  async run(): Promise<void> {
    if (!(await this.#untilIdle()) || !this.#claims.join(this.offer.helpers)) return;
    const { scope, release } = useEnvironment(this.offer.environment);
    await scope(() => this.#work()).finally(release);
  }

  async #work(): Promise<void> {
    const { thread, link, reader, offer } = this;
    const loads = thread.help(link, () => reader.loads?.(offer.task)) ?? [];
    if (loads.length > 0 && !(await Promise.all(loads).then(() => this.#untilIdle()))) return;
    const runner = thread.help(link, () => reader.runnerFor(offer.task));
    if (!runner) return;
    do thread.help(link, () => this.#runSlice(runner));
    while (await this.#untilIdle());
    void awake.start();
  }

  get #isWanted(): boolean {
    const { thread, link, offer } = this;
    if (this.#claims.free === 0 || link.status.ownerDead.isSet || thread.isClosing) return false;
    // A Filter must not lose its state to another stage's timeout.
    return !(offer.hasDeadline && thread.host.hasStatefulActor());
  }

  /** Lets the thread's own work go first. Gives false once there is nothing to help with. */
  async #untilIdle(): Promise<boolean> {
    for (let isFirst = true; this.#isWanted; isFirst = false) {
      const before = performance.eventLoopUtilization();
      if (!isFirst) await sleep(SETTLE_MS);
      // The first turn reads the thread's messages, and the work that they schedule runs before the second.
      await nextLoopTurn();
      await nextLoopTurn();
      const seen = this.#arrivals;
      this.#arrivals = this.thread.host.status.arrivals;
      if (this.#arrivals === seen && performance.eventLoopUtilization(before).active < IDLE_MS)
        return this.#isWanted;
    }
    return false;
  }

  /** Runs pieces until the time slice ends or a message arrives, and reports them. */
  #runSlice(runner: PieceRunner): void {
    const { link, log, offer, reader } = this;
    const { status } = this.thread.host;
    const start = performance.now();
    const pieces: number[] = [];
    let logged = 0;
    for (let piece; (piece = this.#claims.claim()) !== undefined;) {
      if (log) {
        const ranges = reader.changedBy!(offer.task, piece);
        if (logged + bytesIn(ranges) > log.length) {
          this.#report(runner, pieces.splice(0), 0);
          logged = 0;
        }
        save(ranges, log, logged);
        this.#claims.setSavedAt(piece, logged);
        logged += bytesIn(ranges);
      }
      runner.runPiece(piece);
      pieces.push(piece);
      if (status.arrivals !== this.#arrivals || link.status.ownerDead.isSet) break;
      if (performance.now() - start > BULK_SLICE_MS) break;
    }
    if (pieces.length > 0) this.#report(runner, pieces, performance.now() - start);
  }

  #report(runner: PieceRunner, pieces: number[], ms: number): void {
    this.link.post({ id: this.offer.id, pieces, ms, report: runner.takeReport() });
    this.#claims.countReport();
  }
}
