// The modules that are loaded by name: on first use, from an earlier layer, or on another thread or host.
import { createRequire } from 'node:module';
import { join } from 'node:path';

/** Each name is a path under src. The build reads this table, and makes an entry point of each. */
interface Modules {
  'serialize/functions/capture-graph': typeof import('./serialize/functions/capture-graph.js');
  'serialize/functions/per-thread/find-used': typeof import('./serialize/functions/per-thread/find-used.js');
  'runtime/release-values-actor': typeof import('./runtime/release-values-actor.js');
  'runtime/thread/worker': typeof import('./runtime/thread/worker.js');
  'data/distributed-array': typeof import('./data/distributed-array.js');
  'data/dense/operations/index': typeof import('./data/dense/operations/index.js');
  'data/dense/kernels/combine-partials': typeof import('./data/dense/kernels/combine-partials.js');
  'data/dense/kernels/run-loop': typeof import('./data/dense/kernels/run-loop.js');
  'data/dense/kernels/map-partition': typeof import('./data/dense/kernels/map-partition.js');
  'data/dense/kernels/permute-positions': typeof import('./data/dense/kernels/permute-positions.js');
  'data/dense/local-view': typeof import('./data/dense/local-view.js');
  'data/distributed-matrix': typeof import('./data/distributed-matrix.js');
  'data/threads/actor': typeof import('./data/threads/actor.js');
  'data/sharing/helper': typeof import('./data/sharing/helper.js');
  'data/sharing/structure-tasks': typeof import('./data/sharing/structure-tasks.js');
  'data/shared-memory/copy-kernels': typeof import('./data/shared-memory/copy-kernels.js');
  'data/distributed-sparse-matrix': typeof import('./data/distributed-sparse-matrix.js');
  'data/sparse/operations/index': typeof import('./data/sparse/operations/index.js');
  'data/sparse/operations/matrix-market-io': typeof import('./data/sparse/operations/matrix-market-io.js');
  'data/sparse/operations/fold': typeof import('./data/sparse/operations/fold.js');
  'data/sparse/operations/map': typeof import('./data/sparse/operations/map.js');
  'data/sparse/operations/multiply': typeof import('./data/sparse/operations/multiply.js');
  'data/sparse/operations/read': typeof import('./data/sparse/operations/read.js');
  'data/sparse/operations/rotate': typeof import('./data/sparse/operations/rotate.js');
  'data/sparse/operations/set-elements': typeof import('./data/sparse/operations/set-elements.js');
  'data/sparse/operations/zip': typeof import('./data/sparse/operations/zip.js');
  'data/sparse/local-view': typeof import('./data/sparse/local-view.js');
  'topology/batches/lanes-actor': typeof import('./topology/batches/lanes-actor.js');
  'topology/sources/range-reader': typeof import('./topology/sources/range-reader.js');
  'topology/callable/index': typeof import('./topology/callable/index.js');
  'topology/filter/actor': typeof import('./topology/filter/actor.js');
  'topology/ring/actor': typeof import('./topology/ring/actor.js');
  'topology/sources/lines/iterate-lines': typeof import('./topology/sources/lines/iterate-lines.js');
  'topology/sources/lines/line-stream': typeof import('./topology/sources/lines/line-stream.js');
  'topology/sources/lines/read-piece': typeof import('./topology/sources/lines/read-piece.js');
  'skeletons/branch-and-bound/actor': typeof import('./skeletons/branch-and-bound/actor.js');
  'skeletons/stream-dc/actor': typeof import('./skeletons/stream-dc/actor.js');
  'skeletons/master-worker/actor': typeof import('./skeletons/master-worker/actor.js');
  'gpu/data/device-state': typeof import('./gpu/data/device-state.js');
  'gpu/devices/wasm-actor': typeof import('./gpu/devices/wasm-actor.js');
  'cluster/data/caller/cluster-store': typeof import('./cluster/data/caller/cluster-store.js');
  'cluster/data/coordinator/actor': typeof import('./cluster/data/coordinator/actor.js');
  'cluster/worker/peer-relay-actor': typeof import('./cluster/worker/peer-relay-actor.js');
  'report/index': typeof import('./report/index.js');
  'cli/commands/devices': typeof import('./cli/commands/devices.js');
  'cli/commands/report': typeof import('./cli/commands/report.js');
  'cli/commands/status': typeof import('./cli/commands/status.js');
  'cli/commands/worker': typeof import('./cli/commands/worker.js');
}

export type ModuleName = keyof Modules;

/** The names of the modules that have these exports. */
export type ModuleWith<Exports> = {
  [Name in ModuleName]: Modules[Name] extends Exports ? Name : never;
}[ModuleName];

/** `module#export`. */
export type ExportName = {
  [Name in ModuleName]: `${Name}#${keyof Modules[Name] & string}`;
}[ModuleName];

/** The folder of the built package. */
export const CODE_ROOT: string = import.meta.dirname;

/** Not `require` itself, whose arguments a bundler tries to resolve. It would fail before host-check.ts could advise. */
const load = createRequire(import.meta.url);

export function packageVersion(): string {
  return load(join(CODE_ROOT, '../package.json')).version;
}

const loaded = new Map<string, unknown>();

export function modulePath(name: ModuleName): string {
  return join(CODE_ROOT, `${name}.js`);
}

/** Where the chunks that are being loaded find this one: see scripts/link-chunks.js. */
const LOADER = Symbol.for('ossature.loader');

function loadIntoThisCopy(name: ModuleName): unknown {
  if (LOADER in globalThis) return load(modulePath(name));
  Reflect.set(globalThis, LOADER, module.exports);
  try {
    return load(modulePath(name));
  } finally {
    Reflect.deleteProperty(globalThis, LOADER);
  }
}

export function loadModule<Name extends ModuleName>(name: Name): Modules[Name] {
  if (!loaded.has(name)) loaded.set(name, loadIntoThisCopy(name));
  return loaded.get(name) as Modules[Name];
}

export function loadExport(name: ExportName): unknown {
  if (!loaded.has(name)) {
    const [module, key] = name.split('#');
    loaded.set(name, Reflect.get(loadModule(module as ModuleName), key));
  }
  return loaded.get(name);
}
