// The modules that are loaded by name: on first use, from an earlier layer, or on another thread or host.
import { join } from 'node:path';

/** Each name is a path under src. The build reads this table, and makes an entry point of each. */
interface Modules {
  'runtime/release-values': typeof import('./runtime/release-values.js');
  'runtime/worker': typeof import('./runtime/worker.js');
  'skeletons/data/array': typeof import('./skeletons/data/array.js');
  'skeletons/data/dense/operations': typeof import('./skeletons/data/dense/operations.js');
  'skeletons/data/kernels/combine': typeof import('./skeletons/data/kernels/combine.js');
  'skeletons/data/kernels/loop': typeof import('./skeletons/data/kernels/loop.js');
  'skeletons/data/kernels/partition': typeof import('./skeletons/data/kernels/partition.js');
  'skeletons/data/kernels/positions': typeof import('./skeletons/data/kernels/positions.js');
  'skeletons/data/kernels/views': typeof import('./skeletons/data/kernels/views.js');
  'skeletons/data/matrix': typeof import('./skeletons/data/matrix.js');
  'skeletons/data/shared/member': typeof import('./skeletons/data/shared/member.js');
  'skeletons/data/shared/moves': typeof import('./skeletons/data/shared/moves.js');
  'skeletons/data/sparse/matrix': typeof import('./skeletons/data/sparse/matrix.js');
  'skeletons/data/sparse/operations': typeof import('./skeletons/data/sparse/operations.js');
  'skeletons/data/sparse/operations/files': typeof import('./skeletons/data/sparse/operations/files.js');
  'skeletons/data/sparse/operations/fold': typeof import('./skeletons/data/sparse/operations/fold.js');
  'skeletons/data/sparse/operations/map': typeof import('./skeletons/data/sparse/operations/map.js');
  'skeletons/data/sparse/operations/multiply': typeof import('./skeletons/data/sparse/operations/multiply.js');
  'skeletons/data/sparse/operations/read': typeof import('./skeletons/data/sparse/operations/read.js');
  'skeletons/data/sparse/operations/rotate': typeof import('./skeletons/data/sparse/operations/rotate.js');
  'skeletons/data/sparse/operations/write': typeof import('./skeletons/data/sparse/operations/write.js');
  'skeletons/data/sparse/operations/zip': typeof import('./skeletons/data/sparse/operations/zip.js');
  'skeletons/data/sparse/view': typeof import('./skeletons/data/sparse/view.js');
  'topology/batches/lanes': typeof import('./topology/batches/lanes.js');
  'topology/filter/generator': typeof import('./topology/filter/generator.js');
  'topology/ring/program': typeof import('./topology/ring/program.js');
  'skeletons/branch/program': typeof import('./skeletons/branch/program.js');
  'skeletons/divide/program': typeof import('./skeletons/divide/program.js');
  'skeletons/master-worker/program': typeof import('./skeletons/master-worker/program.js');
  'gpu/data/contents': typeof import('./gpu/data/contents.js');
  'gpu/devices/wasm-worker': typeof import('./gpu/devices/wasm-worker.js');
  'cluster/data/caller/cluster-store': typeof import('./cluster/data/caller/cluster-store.js');
  'cluster/data/caller/liaison': typeof import('./cluster/data/caller/liaison.js');
  'cluster/worker/member': typeof import('./cluster/worker/member.js');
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

export function packageVersion(): string {
  return require(join(CODE_ROOT, '../package.json')).version;
}

const loaded = new Map<string, unknown>();

export function modulePath(name: ModuleName): string {
  return join(CODE_ROOT, `${name}.js`);
}

export function loadModule<Name extends ModuleName>(name: Name): Modules[Name] {
  if (!loaded.has(name)) loaded.set(name, require(modulePath(name)));
  return loaded.get(name) as Modules[Name];
}

export function loadExport(name: ExportName): unknown {
  if (!loaded.has(name)) {
    const [module, key] = name.split('#');
    loaded.set(name, Reflect.get(loadModule(module as ModuleName), key));
  }
  return loaded.get(name);
}
