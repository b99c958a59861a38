// Gives each run on a thread its own `process.env` and `process.argv`.
import { createHook, executionAsyncResource } from 'node:async_hooks';
import type { Scope } from '../async-context.js';
import { snapshotEnvironment, type Environment } from '../environment.js';

/** A use of an environment. Work that `scope` calls sees it, also after an `await`, until `release`. */
export interface ScopeHandle {
  readonly scope: Scope;
  release(): void;
}

/** An environment, and how much work uses it. */
class ParsedEnvironment {
  readonly values = new Map<string, string | undefined>();
  readonly argv: string[];
  users = 0;

  constructor(readonly source: Environment) {
    const parts = source.variables.split('\0');
    for (let at = 0; at + 1 < parts.length; at += 2) this.values.set(parts[at], parts[at + 1]);
    this.argv = JSON.parse(source.argv) as string[];
  }

  equals({ variables, argv }: Environment): boolean {
    return variables === this.source.variables && argv === this.source.argv;
  }
}

/**
 * Changes the thread's real `process.env`, which Node's own modules read too, and only where two
 * environments differ. While several are in use, an async hook switches between them, which slows promises.
 */
class Environments {
  /** In force for work that began while it was the only one, which the hook has not seen. */
  private base = new ParsedEnvironment(snapshotEnvironment());
  private current = this.base;
  private readonly live = new Set<ParsedEnvironment>();
  private readonly differing = new Set<string>();
  private readonly origins = new WeakMap<object, ParsedEnvironment>();
  private readonly outer: ParsedEnvironment[] = [];
  private readonly hook = createHook({
    init: (_id, _type, _trigger, resource) => void this.origins.set(resource, this.current),
    before: () => {
      this.outer.push(this.current);
      this.switchTo(this.origins.get(executionAsyncResource()));
    },
    after: () => this.switchTo(this.outer.pop()),
  });

  use(environment: Environment): ScopeHandle {
    const known = [this.base, ...this.live];
    const entry =
      known.find((other) => other.equals(environment)) ?? new ParsedEnvironment(environment);
    if (!known.includes(entry)) for (const other of known) this.compare(entry, other);
    if (entry.users++ === 0 && this.live.add(entry)) this.update();
    return {
      scope: (work) => {
        const outer = this.current;
        this.switchTo(entry);
        try {
          return work();
        } finally {
          this.switchTo(outer);
        }
      },
      release: () => {
        if (--entry.users === 0 && this.live.delete(entry)) this.update();
      },
    };
  }

  private compare({ values: a }: ParsedEnvironment, { values: b }: ParsedEnvironment): void {
    for (const name of [...a.keys(), ...b.keys()]) {
      if (a.get(name) !== b.get(name)) this.differing.add(name);
    }
  }

  private update(): void {
    if (this.live.size > 1) return void this.hook.enable();
    for (const only of this.live) this.switchTo((this.base = only));
    this.hook.disable();
    this.differing.clear();
    this.outer.length = 0;
  }

  private switchTo(wanted: ParsedEnvironment | undefined): void {
    const { current } = this;
    const next = wanted?.users ? wanted : this.base;
    if (next === current) return;
    const { env, argv } = process;
    for (const name of this.differing) {
      // A stage may have written to it.
      current.values.set(name, env[name]);
      const value = next.values.get(name);
      if (value === undefined) delete env[name];
      else env[name] = value;
    }
    if (next.source.argv !== current.source.argv) argv.splice(0, Infinity, ...next.argv);
    this.current = next;
  }
}

let environments: Environments | undefined;

/** Only for a runtime's threads. Without an environment, work sees whichever is in force. */
export function useEnvironment(environment: Environment | undefined): ScopeHandle {
  if (!environment) return { scope: (work) => work(), release: () => {} };
  return (environments ??= new Environments()).use(environment);
}
