// What a thread does before a graph's first call: it loads modules, and makes `perThread` values.
import { once } from '../once.js';
import { StageError } from '../errors.js';
import { describe } from '../values/refusal.js';
import { Factories } from './compile.js';
import { trailOf, type Graph, type ModuleAddress, type Node } from './graph.js';
import { describeFailure, exportOf, load, loadNow } from './load.js';
import { Heap } from './rebuild.js';
import { ThreadValue, type Definition } from './thread-value.js';

/** The `perThread` values that runs have brought to this thread, by id. */
export const received = once('received thread values', new Map<string, ThreadValue>());

/** The steps are written once, for callers that can wait and for those that cannot. */
type Steps = Generator<unknown, void, unknown>;
type Loader = (module: ModuleAddress) => unknown;

export function needsSetUp({ kind }: Node): boolean {
  return kind === 'import' || kind === 'perThread';
}

/** Builds a heap that has been given what `setUp` provides. */
export function build(graph: Graph, heap: Heap): void {
  heap.build((position, cause) => {
    const { stage, path } = trailOf(graph, position);
    const message =
      `Stage "${stage}" could not make \`${path}\` again in a worker: ${String(cause)}. ` +
      'Have each thread make its own, with perThread(() => …).';
    return new StageError('NOT_CAPTURABLE', message, { stage, cause });
  });
}

function* provide(
  graph: Graph,
  given: Map<number, unknown>,
  loader: Loader,
  needed: Map<ThreadValue, string>,
): Steps {
  for (const [position, node] of graph.nodes.entries()) {
    if (given.has(position)) continue;
    if (node.kind === 'import') {
      try {
        given.set(position, exportOf(yield loader(node.module), node.path, node.callable));
      } catch (cause) {
        const { stage } = trailOf(graph, position);
        const message = `Stage "${stage}" cannot use ${describeFailure(node.module, cause)}`;
        throw new StageError('MODULE_FAILED', message, { stage, cause });
      }
    } else if (node.kind === 'perThread') {
      if (!received.has(node.id)) received.set(node.id, new ThreadValue(node.id));
      const value = received.get(node.id)!;
      given.set(position, value.getter);
      if (value.isMade || node.graph === undefined || needed.has(value)) continue;
      const inner = new Map<number, unknown>();
      yield* provide(node.graph, inner, loader, needed);
      const heap = new Heap(node.graph.nodes, inner, new Factories(false));
      build(node.graph, heap);
      const [create, dispose] = node.graph.functions.map((slot) => heap.get(slot));
      if (!value.isMade) value.definition = { create, dispose } as Definition;
      needed.set(value, trailOf(graph, position).variable);
    }
  }
}

function* steps(
  graph: Graph,
  given: Map<number, unknown>,
  local: readonly ThreadValue[],
  loader: Loader,
): Steps {
  const positionOf = ({ id }: ThreadValue): number =>
    graph.nodes.findIndex((node) => node.kind === 'perThread' && node.id === id);
  const needed = new Map<ThreadValue, string>();
  for (const value of local)
    needed.set(value, positionOf(value) < 0 ? '' : trailOf(graph, positionOf(value)).variable);
  yield* provide(graph, given, loader, needed);
  for (const [value, name] of needed) {
    try {
      yield value.start();
    } catch (cause) {
      const { stage } = trailOf(graph, positionOf(value));
      const message = `Stage "${stage}" could not make its perThread value${name && ` \`${name}\``}: ${describe(cause)}`;
      throw new StageError('STAGE_FAILED', message, { stage, cause });
    }
  }
}

/** Adds to `given` what it lacks. `local` are the `perThread` values, on the caller's own thread. */
export async function setUp(
  graph: Graph,
  given: Map<number, unknown>,
  local: readonly ThreadValue[] = [],
): Promise<void> {
  const work = steps(graph, given, local, load);
  for (let step = work.next(); !step.done;) {
    step = await Promise.resolve(step.value).then(
      (value) => work.next(value),
      (error: unknown) => work.throw(error),
    );
  }
}

/** The same, for a caller that cannot wait. */
export function setUpNow(
  graph: Graph,
  given: Map<number, unknown>,
  local: readonly ThreadValue[] = [],
): void {
  const work = steps(graph, given, local, loadNow);
  for (let step = work.next(); !step.done;) step = work.next(step.value);
}
