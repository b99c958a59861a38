import type { Fault } from '../../topology/batches/fault.js';
import { isThenable } from '../../topology/thenable.js';
import { NodePool } from './node-pool.js';
import type { Role, SearchId } from './protocol.js';
import type { SearchFunctions } from './search-functions.js';

/** Pruning visits the whole pool, so it waits for one step for each so many nodes there. */
const NODES_PER_STEP = 4;

/** What an explorer reports to the search that it is part of. */
export interface ExplorerListener {
  found(solution: unknown, key: number): void;
  failed(fault: Fault): void;
  /** `pending` has settled. */
  resumed(): void;
}

/** The sequential part of a search: it branches the nodes of one pool, and prunes them. */
export class Explorer {
  readonly pool: NodePool;
  /** The incumbent's key, wherever the incumbent is. */
  best = Infinity;
  /** The key from which a value that the heuristic gave rules nodes out. */
  ceiling = Infinity;
  /** Nodes with keys from here on are dropped. It only falls. */
  cutoff = Infinity;
  /** The least key of a node that was dropped. */
  floor = Infinity;
  explored = 0;
  /** Nodes bounded here, less those branched here. Over all solvers, it counts those ruled out. */
  pruned = 0;
  /** How many nodes this solver has taken from its pool. */
  steps = 0;
  /** A node whose calls gave a promise. Nothing else is begun until it settles. */
  pending: Promise<void> | undefined;
  /** What `bound` is told. */
  private incumbentValue: number;
  private prunedTo = Infinity;
  private prunedAtStep = 0;

  constructor(
    private readonly id: SearchId,
    private readonly functions: SearchFunctions,
    private readonly listener: ExplorerListener,
  ) {
    this.pool = new NodePool(functions.order, functions.config.maxPool);
    this.incumbentValue = functions.config.sign * Infinity;
  }

  get canStep(): boolean {
    return this.pending === undefined && this.pool.size > 0;
  }

  /** Learns of an incumbent, and says whether it is news. */
  improve(key: number): boolean {
    if (key >= this.best) return false;
    const { sign, gap } = this.functions.config;
    this.best = key;
    this.incumbentValue = sign * key;
    const slack = Number.isFinite(key) ? gap * Math.abs(key) : 0;
    this.cutoff = Math.min(this.cutoff, key - slack);
    return true;
  }

  lowerCeiling(key: number): void {
    this.ceiling = Math.min(this.ceiling, key);
    this.cutoff = Math.min(this.cutoff, key);
  }

  /** Drops every node, and those yet to come. They all count towards `floor`. */
  halt(): void {
    this.cutoff = -Infinity;
    this.prune();
  }

  /** Frees memory between time slices. */
  freeMemory(): void {
    const due = (this.steps - this.prunedAtStep) * NODES_PER_STEP >= this.pool.size;
    if (due && this.cutoff < this.prunedTo) this.prune();
    this.pool.fitMemory();
  }

  /** Branches one node, and bounds its children. */
  step(): void {
    const { pool, functions, id } = this;
    const { branch, bound, isSolution } = functions;
    const { sign } = functions.config;
    let role: Role = 'branch';
    try {
      const node = pool.take();
      this.steps++;
      if (pool.takenKey >= this.cutoff) return this.dropTaken();
      // With the key in the mark, one node that keeps killing threads is told from unrelated deaths.
      functions.marker.enter(id.task, id.position, (pool.takenKey * 1024) | 0);
      this.pruned--;
      const children = branch(node);
      if (!Array.isArray(children)) return this.defer(role, children);
      for (let at = 0; at < children.length; at++) {
        const child: unknown = children[at];
        role = 'bound';
        const value = bound(child, this.incumbentValue);
        if (typeof value !== 'number' || value !== value) {
          return this.defer(role, children.slice(at), value);
        }
        const key = sign * value;
        role = 'isSolution';
        const solved = key < this.best && isSolution(child);
        if (solved !== false && isThenable(solved)) {
          return this.defer(role, children.slice(at), value, solved);
        }
        this.addNode(child, key, solved);
      }
    } catch (thrown) {
      this.listener.failed(functions.faultOf(thrown, role));
    }
  }

  /**
   * Bounds one node and adds it, awaiting each call, and gives its key. `answers` are what `bound`
   * and `isSolution` have already returned for it.
   */
  async boundAndAdd(node: unknown, answers: readonly unknown[] = []): Promise<number> {
    const { functions, id } = this;
    const value =
      answers.length > 0 ? answers[0] : functions.call(id, 'bound', node, this.incumbentValue);
    const key = functions.keyOf(await value, node);
    const solved =
      answers.length > 1 ? answers[1] : key < this.best && functions.call(id, 'isSolution', node);
    this.addNode(node, key, await solved);
    return key;
  }

  private addNode(node: unknown, key: number, solved: unknown): void {
    this.explored++;
    if (solved) return this.listener.found(node, key);
    this.pruned++;
    if (key < this.cutoff) this.pool.addChild(node, key);
    else if (key < this.floor) this.floor = key;
  }

  /** Takes over from `step` where a call of `role` gave a promise, or an invalid value. */
  private defer(role: Role, branched: unknown, ...answers: unknown[]): void {
    const addAll = async (): Promise<void> => {
      for (const child of this.functions.childrenOf(await branched)) {
        await this.boundAndAdd(child, answers.splice(0));
        // Once halted, the parent's key stands for the children that are left.
        if (this.cutoff === -Infinity) return this.dropTaken();
      }
    };
    this.pending = addAll()
      .catch((thrown: unknown) => this.listener.failed(this.functions.faultOf(thrown, role)))
      .then(() => {
        this.pending = undefined;
        this.listener.resumed();
      });
  }

  private dropTaken(): void {
    this.floor = Math.min(this.floor, this.pool.takenKey);
    // In order of key, the rest of the frontier is no better than its top.
    const { topKey } = this.pool.frontier;
    if (!this.functions.order && topKey >= this.cutoff && topKey < Infinity) this.prune();
  }

  private prune(): void {
    this.floor = Math.min(this.floor, this.pool.prune(this.cutoff));
    this.prunedTo = this.cutoff;
    this.prunedAtStep = this.steps;
  }
}
