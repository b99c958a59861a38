// One try at capturing some functions, with a given set of packages copied.
import type { StageFunction } from '../../contract.js';
import { registeredClasses, type RegisteredClass } from '../../values/registry.js';
import {
  captureErrorOf,
  fullAccessPath,
  refusePackageObjects,
} from '../diagnostics/capture-error.js';
import type { FunctionShape, Graph, GraphEdge, GraphNode } from '../graph/graph.js';
import { ScopeReader } from '../inspect/scopes.js';
import { PackagePolicy, Restart } from '../modules/package-policy.js';
import { identityOf } from '../per-thread/identity.js';
import { threadValues, type ThreadValue } from '../per-thread/thread-value.js';
import { findWritable, replacePartialCopies } from '../writes/writable.js';
import { describeFunction } from './describe-function.js';
import { describeObject } from './describe-object.js';
import { shareVariables } from './shared-variables.js';
import { Snapshot, type CaptureRefusal, type CaptureState, type Description } from './snapshot.js';

function describeSymbol(symbol: symbol): Description {
  const name = /^Symbol\.(\w+)$/.exec(symbol.description ?? '')?.[1];
  if (name && Reflect.get(Symbol, name) === symbol)
    return { kind: 'global', path: ['Symbol', name] };
  return { kind: 'symbol', text: symbol.description, shared: Symbol.keyFor(symbol) !== undefined };
}

function runsOtherCode(node: GraphNode): boolean {
  if (node.kind === 'import') return !node.module.specifier?.startsWith('node:');
  return node.kind === 'require' || node.kind === 'importer' || node.kind === 'perThread';
}

export class CaptureAttempt implements CaptureState {
  readonly scopes = new ScopeReader();
  readonly refusals: CaptureRefusal[] = [];
  /** The snapshots of `perThread` values that are complete, each after the ones that it uses. */
  readonly perThreads = new Map<ThreadValue, Snapshot>();
  readonly signals = new Map<string, AbortSignal>();
  /** The portable instances that were left where they are. */
  readonly structures: object[] = [];
  readonly snapshot: Snapshot;
  /** Incomplete if there are refusals. */
  readonly graph: Graph;
  readonly #graphs = new Map<ThreadValue, Graph | undefined>();

  /** Copies the packages in `copy`, and begins again whenever one that it has imported needs that too. */
  static of(
    functions: readonly StageFunction[],
    listsStructures: boolean,
    copiesForPrototypes: boolean,
    copy: readonly string[] = [],
  ): CaptureAttempt {
    for (const copied = new Set(copy); ;) {
      try {
        const packages = new PackagePolicy(copied, copiesForPrototypes);
        return new CaptureAttempt(functions, listsStructures, packages);
      } catch (thrown) {
        if (!(thrown instanceof Restart)) throw thrown;
      }
    }
  }

  private constructor(
    functions: readonly StageFunction[],
    listsStructures: boolean,
    readonly packages: PackagePolicy,
  ) {
    const registered = registeredClasses();
    const stages = [
      ...functions.map(({ stage }) => stage),
      ...registered.map(({ Class }) => Class?.name ?? ''),
    ];
    const structures = listsStructures ? this.structures : undefined;
    this.snapshot = new Snapshot(this, stages, registered, structures);
    const roots = functions.map(({ fn }) => fn);
    this.graph = this.#graphOf(this.snapshot, roots, registered);
    const conflicts = this.packages.conflicts();
    if (conflicts.length > 0) {
      const reason = `other code of the run imports ${conflicts[0]}, and would not know the copy`;
      for (const snapshot of this.snapshots)
        this.refusals.push(
          ...refusePackageObjects(snapshot, (name) => packages.copied.has(name!), reason),
        );
    }
    if (this.perThreads.size > 0) this.#nameSharedValues();
  }

  get snapshots(): Snapshot[] {
    return [this.snapshot, ...this.perThreads.values()];
  }

  /** Notes that this is the attempt which is sent. */
  commit(): void {
    const { copied, imported } = this.packages;
    for (const [value, { owners, nodes }] of this.perThreads) {
      if (value.sent) continue;
      const owns = (name: string): boolean => owners.some((owner) => Object(owner).name === name);
      const imports = (name: string): boolean =>
        nodes.some((node) => node.kind === 'import' && node.module.specifier === name);
      value.sent = {
        graph: this.#graphs.get(value)!,
        copied: [...copied].filter(owns),
        imported: [...imported].filter(imports),
      };
    }
  }

  describe(snapshot: Snapshot, value: WeakKey, position: number, edge: GraphEdge): Description {
    if (typeof value === 'symbol') return describeSymbol(value);
    if (typeof value !== 'function') return describeObject(snapshot, value, position, edge);
    const threadValue = threadValues.get(value);
    if (threadValue !== undefined) return this.#describePerThread(threadValue, snapshot, edge);
    return describeFunction(snapshot, value, position, edge);
  }

  #describePerThread(value: ThreadValue, snapshot: Snapshot, edge: GraphEdge): Description {
    if (!this.#graphs.has(value)) {
      this.#graphs.set(value, undefined);
      const { copied = [], imported = [] } = value.sent ?? {};
      for (const name of copied) this.packages.copyNamed(name);
      for (const name of imported) this.packages.loaded.add(name);
      const { stage } = fullAccessPath(snapshot, edge);
      const from = { snapshot, edge };
      const own = new Snapshot(this, [stage, stage], snapshot.classes, undefined, from);
      const { create, dispose } = value.definition!;
      this.#graphs.set(value, this.#graphOf(own, [create, dispose], []));
      this.perThreads.set(value, own);
    }
    const graph = this.#graphs.get(value);
    return { kind: 'perThread', id: value.id, graph: graph && (value.sent?.graph ?? graph) };
  }

  #graphOf(
    snapshot: Snapshot,
    roots: readonly unknown[],
    registered: readonly RegisteredClass[],
  ): Graph {
    // One at a time, so that what two stages share is named after the first.
    const functions = roots.map((fn, index) => {
      const slot = snapshot.visit(fn, { parent: ~index, step: '', called: true });
      snapshot.complete();
      return slot;
    });
    const classes = registered.map((entry, index) =>
      this.#describeClass(entry, roots.length + index),
    );
    const { nodes, stages } = snapshot;
    if (this.refusals.length > 0)
      return { nodes, stages, functions, classes, runsUncapturedCode: false };

    const shared = shareVariables(snapshot);
    snapshot.complete();
    for (const [position, analysis] of snapshot.analyses) {
      const exposesPrivates = snapshot.exposedClasses.has(snapshot.originals[position] as object);
      if (!exposesPrivates && !shared.has(position)) continue;
      const node = nodes[position] as GraphNode & FunctionShape;
      const text = analysis.variant(exposesPrivates, shared.get(position) ?? []);
      nodes[position] = { ...node, code: { ...node.code, text }, exposesPrivates };
    }
    const writable = findWritable(snapshot, [
      ...functions,
      ...classes.flatMap((entry) => ('Class' in entry ? Object.values(entry) : [])),
    ]);
    if (writable) replacePartialCopies(snapshot, writable);
    const runsUncapturedCode =
      snapshot.usesGlobalObject || writable !== undefined || nodes.some(runsOtherCode);
    return { nodes, stages, functions, classes, runsUncapturedCode, writable };
  }

  /** A class that cannot be captured fails only the items that are instances of it. */
  #describeClass(entry: RegisteredClass, root: number): Graph['classes'][number] {
    const { snapshot } = this;
    return snapshot.visitOrRollBack<Graph['classes'][number]>(
      () => ({
        Class: snapshot.visit(entry.Class, { parent: ~root, step: '' }),
        reduce: snapshot.visit(entry.reduce, { parent: ~root, step: 'reduce' }),
        expand: snapshot.visit(entry.expand, { parent: ~root, step: 'expand' }),
      }),
      (refusals) => {
        // No edit is suggested: that reads the user's files, and every run tries every class.
        const { message } = captureErrorOf(refusals, [snapshot], false);
        return { unavailable: message.replace(/^Stage /gm, 'The registered class ') };
      },
    );
  }

  /** Gives an identity to each class and symbol that a `perThread` value has a copy of. */
  #nameSharedValues(): void {
    for (const { nodes, originals, analyses } of this.perThreads.values()) {
      nodes.forEach((node, position) => {
        const isClass =
          node.kind === 'function' && (node.instances ?? analyses.get(position)?.classText);
        if (!isClass && (node.kind !== 'symbol' || node.shared)) return;
        for (const snapshot of this.snapshots) {
          const [at] = snapshot.referenceTo(originals[position]) ?? [];
          if (at !== undefined)
            snapshot.nodes[at].identity = identityOf(originals[position] as WeakKey);
        }
      });
    }
  }
}
