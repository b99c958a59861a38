// Whether a worker imports a package or gets a copy of it. It imports, unless the run needs state that
// only the caller's package has: its objects, or its configuration. A package's objects and code
// rely on each other's identity, so all that one capture uses of it goes the same way.
import { statSync } from 'node:fs';
import type { RefusalReason } from '../diagnostics/refusals.js';
import type { GraphEdge, Origin } from '../graph/graph.js';
import { contentsOf, type Inspection } from '../inspect/inspector.js';
import type { SourceLocation } from '../inspect/scripts.js';
import { loadedWith } from '../package-config/program-files.js';
import { variableIn } from '../reflect.js';
import type { Analysis } from '../source/analysis.js';
import { isBundledPackage, isImportHelper } from '../source/generated-code.js';
import { resolveRelative } from '../source/statements.js';
import { pathOf } from './load.js';
import { authorOf, locate, originOf } from './origins.js';
import { dependenciesOf, OSSATURE, packageNamed, type Package } from './packages.js';

/** Past these a copy would take seconds in every run. */
const MOST_FUNCTIONS = 5000;
const LARGEST_FILE = 2_000_000;

const RANDOM_SOURCE = /\b(getRandomValues|randomFill(Sync)?|randomBytes)\b/;
const RANDOM_GENERATOR = /random|prng|twister|^chance$|faker/i;
const REPEATS_RANDOMNESS =
  'keeps random state, so every copy would give the same values; to repeat a sequence, seed it from each item';

/** Thrown when a package that has been imported turns out to need copying. The capture begins again. */
export class Restart {}

/** Whose code or object a value is. A package that a bundler has put into the program has no name. */
export type Owner = Package | 'bundled' | 'program';

/** The part of a `Snapshot` that the policy uses. */
interface OwnedNodes {
  readonly owners: Owner[];
  readonly analyses: ReadonlyMap<number, Analysis>;
  ownerOf(position: number): Owner;
  refuse(edge: GraphEdge, reason: RefusalReason): never;
}

interface FunctionFacts {
  readonly fn: object;
  readonly analysis: Analysis;
  readonly location: SourceLocation | undefined;
  readonly inspection: Inspection | undefined;
}

export class PackagePolicy {
  /** The packages that a worker imports, in part or whole. */
  readonly imported = new Set<string>();
  /** Those that the user's code loads by itself, which no copy can stand for. */
  readonly loaded = new Set<string>();
  /** The paths of the program's own modules that a worker loads. */
  readonly modules = new Set<string>();
  readonly #exporters = new Map<unknown, Package>();
  readonly #checkedFiles = new Set<string>();
  #functions = 0;

  /** `copied` grows as the capture finds more. */
  constructor(
    readonly copied: Set<string>,
    /** Whether an object that has no class, only a package's prototype, is a reason to copy that. */
    readonly copiesForPrototypes: boolean,
  ) {}

  /** Whose a function is. Code that was made from a string is taken for that of `around`. */
  ownerOf(fn: object, around: Owner = 'program'): Owner {
    const author = authorOf(fn);
    if (typeof author === 'object') return author;
    const location = locate(fn);
    if (!location?.file) return around;
    const isAdded = isImportHelper(fn) || isBundledPackage(location.file, location.line);
    return isAdded ? 'bundled' : 'program';
  }

  /** How a worker gets its own `value`, which is that of the node at `position`. */
  originOf(value: object, snapshot: OwnedNodes, position: number): Origin | undefined {
    const used = this.importOf(value, snapshot, position);
    snapshot.owners[position] = this.exporterOf(value) ?? snapshot.ownerOf(position);
    return used;
  }

  /** The same for a value that code at `position` only uses. */
  importOf(value: object, snapshot: OwnedNodes, position: number): Origin | undefined {
    const origin = originOf(value, this.#isCopy(snapshot.ownerOf(position)));
    return this.importUnlessCopied(value, origin, snapshot, position);
  }

  /** The package of an export that is being copied. */
  exporterOf(value: unknown): Package | undefined {
    return this.#exporters.size > 0 ? this.#exporters.get(value) : undefined;
  }

  /** Notes the import that `origin` needs and gives it back, unless its package is to be copied. */
  importUnlessCopied(
    value: unknown,
    origin: Origin | undefined,
    snapshot: OwnedNodes,
    position: number,
  ): Origin | undefined {
    const name = origin && importedBy(origin);
    if (name === undefined || name === OSSATURE.name) return origin;
    // What a copy uses of other packages is copied too: loading the first may have changed them.
    const isNeeded =
      this.#isCopy(snapshot.ownerOf(position)) ||
      (this.copied.size > 0 && dependenciesOf(name).some((other) => this.copied.has(other)));
    if (isNeeded) this.copyNamed(name);
    if (!this.copied.has(name)) this.imported.add(name);
    else if (Object(value) === value) this.#exporters.set(value, { name, folder: '' });
    return this.copied.has(name) ? undefined : origin;
  }

  /** Notes an origin that cannot be replaced by a copy, such as that of `fromModule`. */
  noteImport<R extends Origin>(origin: R): R {
    const name = importedBy(origin);
    if (name !== undefined) this.loaded.add(name);
    else if (origin.kind === 'import' && origin.module.url?.startsWith('file:'))
      this.#noteModule(origin.module.url);
    return origin;
  }

  copy(owner: Package, snapshot: OwnedNodes, edge: GraphEdge): void {
    const what = "is one of Ossature's own objects, which stay on their thread";
    if (owner === OSSATURE) snapshot.refuse(edge, { what });
    this.copyNamed(owner.name);
  }

  /** Copies the package of `maker`, which is the class or a method of the object at `position`. */
  admitObject(snapshot: OwnedNodes, position: number, edge: GraphEdge, maker: object): void {
    const owner = this.ownerOf(maker);
    if (owner === 'program') return;
    if (snapshot.ownerOf(position) === 'program') snapshot.owners[position] = owner;
    if (RANDOM_GENERATOR.test(String(Reflect.get(maker, 'name'))))
      snapshot.refuse(edge, { what: REPEATS_RANDOMNESS });
    if (owner !== 'bundled') this.copy(owner, snapshot, edge);
  }

  /** Notes the owner of a function that is to be copied. Refuses a package's whose copy might act otherwise. */
  admitFunction(
    snapshot: OwnedNodes,
    position: number,
    edge: GraphEdge,
    facts: FunctionFacts,
  ): void {
    const { fn, analysis, location, inspection } = facts;
    const around = snapshot.ownerOf(position);
    let owner: Owner = location === undefined ? 'program' : this.ownerOf(fn, around);
    if (location?.file === '' && owner === 'program') owner = this.#generatorOf(fn, inspection);
    snapshot.owners[position] = owner;
    if (owner === 'program' || owner === 'bundled') {
      for (const specifier of analysis.specifiers) {
        const name = packageNamed(specifier);
        const path = /^[./]/.test(specifier) && resolveRelative(specifier, location?.file ?? '');
        if (name) this.loaded.add(name);
        else if (path) this.#noteModule(path);
      }
    }
    if (owner === 'program') return;
    if (keepsRandomness(facts)) snapshot.refuse(edge, { what: REPEATS_RANDOMNESS });
    if (owner === 'bundled') return;
    if (this.#isCopy(around)) this.copy(owner, snapshot, edge);
    if (!this.copied.has(owner.name)) return void this.imported.add(owner.name);

    if (RANDOM_GENERATOR.test(owner.name)) snapshot.refuse(edge, { what: REPEATS_RANDOMNESS });
    if (analysis.imports.length > 0) this.admitLoader(snapshot, { parent: position, step: '' }, 0);
    if (++this.#functions > MOST_FUNCTIONS)
      snapshot.refuse(edge, { what: `needs more than ${MOST_FUNCTIONS} functions` });
    const file = location?.file;
    if (!file || this.#checkedFiles.has(file)) return;
    if ((statSync(pathOf(file), { throwIfNoEntry: false })?.size ?? 0) > LARGEST_FILE)
      snapshot.refuse(edge, { what: `comes from a file of more than ${LARGEST_FILE / 1e6} MB` });
    this.#checkedFiles.add(file);
  }

  /** Refuses a copied package's `require` or `import()`, if it could load the package a second time. */
  admitLoader(snapshot: OwnedNodes, edge: GraphEdge, mentions: number): void {
    if (!this.#isCopy(snapshot.ownerOf(edge.parent))) return;
    const { specifiers, imports, text } = snapshot.analyses.get(edge.parent) ?? {};
    const calls = mentions || (text?.split(`${imports?.at(-1)}(`).length ?? 2) - 1;
    const others = specifiers?.filter((name) => !/^[./]/.test(name)) ?? [];
    for (const name of others.map(packageNamed)) if (name) this.loaded.add(name);
    if (calls > others.length) snapshot.refuse(edge, { what: 'loads modules as it runs' });
  }

  /** The packages that are copied, although some of the run's code loads them for itself. */
  conflicts(): string[] {
    const loaded = [...this.loaded].flatMap((name) => [name, ...dependenciesOf(name)]);
    return loaded.filter((name) => this.copied.has(name));
  }

  copyNamed(name: string): void {
    if (this.copied.has(name)) return;
    this.copied.add(name);
    const users = [...this.imported, ...this.loaded];
    if (users.some((user) => user === name || dependenciesOf(user).includes(name)))
      throw new Restart();
  }

  #noteModule(file: string): void {
    const { paths, packages } = loadedWith(file);
    for (const path of paths) this.modules.add(path);
    for (const name of packages) this.loaded.add(name);
  }

  #isCopy(owner: Owner): boolean {
    return typeof owner === 'object' && this.copied.has(owner.name);
  }

  /** The package that has made a function from a string, judged by the objects that it gave it. */
  #generatorOf(fn: object, inspection: Inspection | undefined): Owner {
    for (const holder of [fn, ...(inspection?.scopes ?? [])]) {
      for (const value of contentsOf(holder).values()) {
        if (typeof value !== 'object' || value === null) continue;
        const Class: unknown = Object.getPrototypeOf(value)?.constructor;
        const owner = typeof Class === 'function' ? this.ownerOf(Class) : 'program';
        if (owner !== 'program') return owner;
      }
    }
    return 'program';
  }
}

function importedBy(origin: Origin): string | undefined {
  const specifier = origin.kind === 'import' ? origin.module.specifier : undefined;
  return specifier === undefined ? undefined : packageNamed(specifier);
}

/** Whether the function draws random bytes and has somewhere outside itself to keep them. */
function keepsRandomness({ fn, analysis, inspection }: FunctionFacts): boolean {
  if (!RANDOM_SOURCE.test(analysis.source)) return false;
  const held = [
    ...Object.values(Object.getOwnPropertyDescriptors(fn)).map(({ value }): unknown => value),
    ...analysis.variables.map(({ name }) => variableIn(inspection?.scopes, name)),
  ];
  return held.some(ArrayBuffer.isView);
}
