// The one place that talks to V8's inspector. A session on the same thread answers synchronously.
import type { Debugger, Profiler, Runtime, Session } from 'node:inspector';
import { clearTimeout, setTimeout } from 'node:timers';
import { mainGlobal } from '../../realm.js';

export interface V8Location {
  readonly scriptId: string;
  readonly lineNumber: number;
  readonly columnNumber: number;
}

export interface Inspection {
  readonly location: V8Location | undefined;
  /** The variables of each enclosing scope, innermost first, without the global object. */
  readonly scopes: readonly Readonly<Record<string, unknown>>[];
  /** Whether the only scope is that of an ES module. */
  readonly isTopLevel: boolean;
  /** The private fields of an instance, or the static ones of a class, in order. */
  readonly privates: readonly (readonly [name: string, value: unknown])[];
  /** For a bound function its target, `this` and arguments; for a Proxy its target and handler. */
  readonly parts: readonly unknown[];
}

interface Connection {
  readonly session: Session;
  /** Values pass between this code and the inspector through one array that both can reach. */
  readonly exchange: unknown[];
  readonly exchangeId: string;
}

const GROUP = 'ossature';
/**
 * Getting a handle on a function and releasing it take as long as the rest of an inspection. So handles
 * are released together, after this many inspections or this long, and are used again meanwhile.
 */
const MOST_UNRELEASED = 32;
const RELEASE_MS = 20;
const handles = new Map<object, string | undefined>();
let unreleased: { count: number; dueAt: number; timer: NodeJS.Timeout } | undefined;
let connection: Connection | null | undefined;

export function post<Result>(session: Session, method: string, parameters: object = {}): Result {
  let answer: { error: Error | null; result: unknown } | undefined;
  session.post(method, parameters, (error, result) => void (answer = { error, result }));
  if (answer === undefined || answer.error) throw answer?.error ?? new Error(`${method} is silent`);
  return answer.result as Result;
}

function connect(): Connection | null {
  if (connection !== undefined) return connection;
  const exchange: unknown[] = [];
  try {
    const session: Session = new (require('node:inspector').Session)();
    session.connect();
    Reflect.set(mainGlobal, 'ossatureTray', exchange);
    const { result } = post<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', {
      expression: 'ossatureTray',
    });
    connection = result.objectId ? { session, exchange, exchangeId: result.objectId } : null;
  } catch {
    connection = null;
  } finally {
    Reflect.deleteProperty(mainGlobal, 'ossatureTray');
  }
  return connection;
}

export function hasInspector(): boolean {
  return connect() !== null;
}

const PARTS = /^\[\[(TargetFunction|BoundThis|BoundArgs|Target|Handler)\]\]$/;

/** Looks inside a function or an object. Gives `undefined` where there is no inspector. */
export function inspect(fn: object): Inspection | undefined {
  const connected = connect();
  if (connected === null) return undefined;
  const { session, exchange, exchangeId } = connected;
  const call = (functionDeclaration: string, args: object[]): Runtime.RemoteObject =>
    post<Runtime.CallFunctionOnReturnType>(session, 'Runtime.callFunctionOn', {
      objectId: exchangeId,
      functionDeclaration,
      arguments: args,
      objectGroup: GROUP,
    }).result;
  try {
    if (!handles.has(fn)) {
      exchange.push(fn);
      handles.set(fn, call('function () { return this.pop(); }', []).objectId);
    }
    const objectId = handles.get(fn);
    const { internalProperties = [], privateProperties = [] } = post<{
      internalProperties?: Runtime.InternalPropertyDescriptor[];
      privateProperties?: Runtime.InternalPropertyDescriptor[];
    }>(session, 'Runtime.getProperties', { objectId, ownProperties: true });
    const internal = (name: string): Runtime.RemoteObject | undefined =>
      internalProperties.find((property) => property.name === name)?.value;
    const fields = privateProperties.filter((property) => property.value !== undefined);
    const parts = internalProperties.filter(({ name }) => PARTS.test(name));
    parts.sort((a, b) => Number(b.name.startsWith('[[T')) - Number(a.name.startsWith('[[T')));
    call(
      'function (...values) { this.push(...values); }',
      [internal('[[Scopes]]'), ...[...fields, ...parts].map(({ value }) => value)].map(
        (remote) => ({
          objectId: remote?.objectId,
          value: remote?.value,
          unserializableValue: remote?.unserializableValue,
        }),
      ),
    );
    const list = (exchange[0] ?? []) as { description: string; object: Record<string, unknown> }[];
    const scopes = Array.from(list).filter((scope) => scope.description !== 'Global');
    return {
      location: internal('[[FunctionLocation]]')?.value as V8Location | undefined,
      scopes: scopes.map((scope) => scope.object),
      isTopLevel: scopes.length === 1 && scopes[0].description === 'Module',
      privates: fields.map((field, position) => [field.name, exchange[position + 1]]),
      parts: exchange.slice(1 + fields.length),
    };
  } finally {
    exchange.length = 0;
    releaseWhenDue(session);
  }
}

/** The variables of a scope, or the data of an object. One that is not initialised yet is left out. */
export function contentsOf(scope: object): Map<string, unknown> {
  const contents = new Map<string, unknown>();
  for (const name of Object.getOwnPropertyNames(scope)) {
    try {
      contents.set(name, Object.getOwnPropertyDescriptor(scope, name)?.value);
    } catch {
      continue;
    }
  }
  return contents;
}

function releaseWhenDue(session: Session): void {
  const now = performance.now();
  unreleased ??= {
    count: 0,
    dueAt: now + RELEASE_MS,
    timer: setTimeout(() => release(session), RELEASE_MS).unref(),
  };
  // A loop of calls may never let the timer fire.
  if (++unreleased.count >= MOST_UNRELEASED || now > unreleased.dueAt) release(session);
}

function release(session: Session): void {
  clearTimeout(unreleased?.timer);
  unreleased = undefined;
  handles.clear();
  post(session, 'Runtime.releaseObjectGroup', { objectGroup: GROUP });
}

/** Whether a variable of `fn` that reads as `undefined` has in fact not been initialised yet. */
export function isUninitialised(fn: object, name: string): boolean {
  // Later engines make such a variable throw when it is read; this one needs a flag for that.
  if (!process.versions.v8.startsWith('11.3.')) return false;
  const { setFlagsFromString } = require('node:v8') as typeof import('node:v8');
  setFlagsFromString('--experimental-value-unavailable');
  try {
    void inspect(fn)?.scopes.find((scope) => Object.hasOwn(scope, name))?.[name];
    return false;
  } catch {
    return true;
  } finally {
    setFlagsFromString('--no-experimental-value-unavailable');
  }
}

/** Whether V8 may be counting coverage on this thread. It cannot be asked. */
export function mayCountCoverage(): boolean {
  const vitest = Reflect.get(globalThis, '__vitest_worker__');
  return Boolean(process.env.NODE_V8_COVERAGE || vitest?.config?.coverage?.enabled);
}

/** Whether a debugger can attach to this process. */
export function isDebuggable(): boolean {
  return (
    process.features.inspector &&
    connect() !== null &&
    require('node:inspector').url() !== undefined
  );
}

/** With more than this on the heap, walking it is no quicker than `withScripts`. */
const LARGEST_HEAP_TO_WALK = 24 << 20;

/**
 * Most of the scripts that have run on this thread, from V8's best-effort coverage, which is always on
 * and is not reset by reading it. Unlike the debugger, it does not hash the text of every script.
 */
export function scriptsThatRan(): readonly Pick<Profiler.ScriptCoverage, 'scriptId' | 'url'>[] {
  if (mayCountCoverage() || process.memoryUsage().heapUsed > LARGEST_HEAP_TO_WALK) return [];
  const { session } = connect() as Connection;
  return post<Profiler.GetBestEffortCoverageReturnType>(session, 'Profiler.getBestEffortCoverage')
    .result;
}

export type ParsedScript = Debugger.ScriptParsedEventDataType;

let coverageSession: Session | undefined;

/** Runs `use` with every live script of this thread, and a way to read a script's text. */
export function withScripts<Result>(
  use: (scripts: readonly ParsedScript[], textOf: (scriptId: string) => string) => Result,
): Result {
  const { session } = connect() as Connection;
  // When its last debugger leaves, V8 discards the block counters of coverage. So one stays, where
  // coverage is likely; elsewhere it would only slow promises down.
  if (coverageSession === undefined && mayCountCoverage()) {
    coverageSession = new (require('node:inspector').Session)() as Session;
    coverageSession.connect();
    post(coverageSession, 'Debugger.enable', { maxScriptsCacheSize: 0 });
    post(coverageSession, 'Debugger.setSkipAllPauses', { skip: true });
  }
  const scripts: ParsedScript[] = [];
  const collect = ({ params }: { params: ParsedScript }): void => void scripts.push(params);
  session.on('Debugger.scriptParsed', collect);
  try {
    post(session, 'Debugger.enable', { maxScriptsCacheSize: 0 });
    return use(
      scripts,
      (scriptId) =>
        post<Debugger.GetScriptSourceReturnType>(session, 'Debugger.getScriptSource', { scriptId })
          .scriptSource,
    );
  } finally {
    session.off('Debugger.scriptParsed', collect);
    post(session, 'Debugger.disable');
  }
}
