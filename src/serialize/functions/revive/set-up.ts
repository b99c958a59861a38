// What a thread does before a graph's first call: it loads modules, and makes `perThread` values.
import { StageError } from '../../errors.js';
import { describe } from '../../values/refusal.js';
import { accessPathOf, type Graph, type GraphNode, type ModuleAddress } from '../graph/graph.js';
import { describeFailure, exportOf, load, loadNow } from '../modules/load.js';
import { received, ThreadValue, type Definition } from '../per-thread/thread-value.js';
import { ClosureFactories } from './compile.js';
import type { LoadListener, LoadStep } from './load-deadline.js';
import { ObjectHeap } from './object-heap.js';

/** A generator, so that `setUp` can await each step and `setUpNow` can run it synchronously. */
type Steps = Generator<{ step: LoadStep | undefined; work: () => unknown }, void, unknown>;
const LONGEST_NAME = 200;

type Loader = (module: ModuleAddress) => unknown;

/** The modules that this thread has finished loading. Asking for one again needs no deadline. */
const loaded = new Set<string>();

export function needsSetUp({ kind }: GraphNode): boolean {
  return kind === 'import' || kind === 'perThread';
}

function* provideInputs(
  graph: Graph,
  given: Map<number, unknown>,
  loader: Loader,
  needed: Map<ThreadValue, string>,
): Steps {
  for (const [position, node] of graph.nodes.entries()) {
    if (given.has(position)) continue;
    if (node.kind === 'import') {
      const { url, specifier, from } = node.module;
      const { stage } = accessPathOf(graph, position);
      const key = url ?? `${specifier} ${from}`;
      const isKnown = loaded.has(key) || specifier?.startsWith('node:');
      const what = `loading ${(specifier ?? url!).slice(0, LONGEST_NAME)}`;
      try {
        const module = yield {
          step: isKnown ? undefined : { stage, what },
          work: () => loader(node.module),
        };
        loaded.add(key);
        given.set(position, exportOf(module, node.path, node.callable));
      } catch (cause) {
        const message = `Stage "${stage}" cannot use ${describeFailure(node.module, cause)}`;
        throw new StageError('MODULE_FAILED', message, { stage, cause });
      }
    } else if (node.kind === 'perThread') {
      if (!received.has(node.id)) received.set(node.id, new ThreadValue(node.id));
      const value = received.get(node.id)!;
      given.set(position, value.getter);
      if (value.isMade || node.graph === undefined || needed.has(value)) continue;
      const inner = new Map<number, unknown>();
      yield* provideInputs(node.graph, inner, loader, needed);
      const heap = new ObjectHeap(node.graph.nodes, inner, new ClosureFactories(false));
      heap.build(node.graph.stages);
      const [create, dispose] = node.graph.functions.map((slot) => heap.get(slot));
      if (!value.isMade) value.definition = { create, dispose } as Definition;
      needed.set(value, accessPathOf(graph, position).variable);
    }
  }
}

function* setUpSteps(
  graph: Graph,
  given: Map<number, unknown>,
  local: readonly ThreadValue[],
  loader: Loader,
): Steps {
  const positionOf = ({ id }: ThreadValue): number =>
    graph.nodes.findIndex((node) => node.kind === 'perThread' && node.id === id);
  const needed = new Map<ThreadValue, string>();
  for (const value of local)
    needed.set(value, positionOf(value) < 0 ? '' : accessPathOf(graph, positionOf(value)).variable);
  yield* provideInputs(graph, given, loader, needed);
  for (const [value, name] of needed) {
    if (value.isMade) continue;
    const { stage } = accessPathOf(graph, positionOf(value));
    const which = `its perThread value${name && ` \`${name}\``}`;
    try {
      yield { step: { stage, what: `making ${which}` }, work: () => value.start() };
    } catch (cause) {
      const message = `Stage "${stage}" could not make ${which}: ${describe(cause)}`;
      const error = new StageError('STAGE_FAILED', message, { stage, cause });
      throw local.length > 0 ? error : Object.assign(error, { unmade: value.id });
    }
  }
}

/** Adds to `given` what it lacks. `local` are the `perThread` values, on the caller's own thread. */
export async function setUp(
  graph: Graph,
  given: Map<number, unknown>,
  local: readonly ThreadValue[] | undefined,
  listener: LoadListener,
): Promise<void> {
  const all = setUpSteps(graph, given, local ?? [], load);
  let hasReported = false;
  try {
    for (let next = all.next(); !next.done;) {
      const { step, work } = next.value;
      if (step) listener(step);
      hasReported ||= step !== undefined;
      next = await new Promise((resolve) => resolve(work())).then(
        (value) => all.next(value),
        (error: unknown) => all.throw(error),
      );
    }
  } finally {
    if (hasReported) listener(undefined);
  }
}

/** The same, for a caller that cannot wait. */
export function setUpNow(
  graph: Graph,
  given: Map<number, unknown>,
  local: readonly ThreadValue[] | undefined,
): void {
  const all = setUpSteps(graph, given, local ?? [], loadNow);
  for (let next = all.next(); !next.done;) {
    let value: unknown;
    try {
      value = next.value.work();
    } catch (error) {
      all.throw(error);
    }
    next = all.next(value);
  }
}

/** Makes the caller's own `perThread` values, for the callbacks of a stage. */
export function setUpHere(
  stage: string,
  values: readonly ThreadValue[],
  listener: LoadListener,
): Promise<void> {
  const graph = {
    nodes: [],
    stages: [stage],
    functions: [],
    classes: [],
    runsUncapturedCode: true,
  };
  return setUp(graph, new Map(), values, listener);
}
