// The inspector lists an arrow function's variables, but not its `this`, which shows only in a frame.
// So the function is called under a breakpoint, and that call is ended before its first statement.
import type { Debugger, Runtime, Session } from 'node:inspector';
import { clearTimeout, setTimeout } from 'node:timers';
import { mainGlobal } from '../../realm.js';
import { post } from './inspector.js';

/** `this` never changes, so it is looked for once. */
const receivers = new WeakMap<object, { value: unknown } | undefined>();
const GROUP = 'ossature this';
const MOST_PARAMETERS = 64;
const IDLE_MS = 2000;
let session: Session | undefined;
let idle: NodeJS.Timeout | undefined;

/** Satisfies any pattern in a list of parameters, so that no default value is evaluated. */
const matchesAnyPattern: unknown = new Proxy(
  {},
  {
    get: (_, key) =>
      key === Symbol.iterator ? () => dummyArguments().values() : matchesAnyPattern,
  },
);

function dummyArguments(): unknown[] {
  return new Array<unknown>(MOST_PARAMETERS).fill(matchesAnyPattern);
}

/** Turning the debugger on takes tens of milliseconds, so it stays on while functions keep coming. */
function debuggerSession(): Session {
  if (idle !== undefined) idle.refresh();
  if (session !== undefined) return session;
  const made: Session = new (require('node:inspector').Session)();
  made.connect();
  post(made, 'Debugger.enable', { maxScriptsCacheSize: 0 });
  idle = setTimeout(disconnect, IDLE_MS).unref();
  return (session = made);
}

function readThis(arrow: object): { value: unknown } | undefined {
  const session = debuggerSession();
  // The inspector evaluates in the main realm, except on a frame.
  const hosts = [mainGlobal, globalThis];
  const probe: { arrow: object; args: unknown[]; found?: { value: unknown } } = {
    arrow,
    args: dummyArguments(),
  };
  const onPause = ({ params }: { params: Debugger.PausedEventDataType }): void => {
    const { callFrameId } = params.callFrames[0];
    const expression = 'void (ossatureProbe.found = { value: this })';
    session.post('Debugger.evaluateOnCallFrame', { callFrameId, expression });
    session.post('Debugger.resume', { terminateOnResume: true });
  };
  for (const host of hosts) Reflect.set(host, 'ossatureProbe', probe);
  session.on('Debugger.paused', onPause);
  try {
    post(session, 'Debugger.setSkipAllPauses', { skip: false });
    const { result } = post<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', {
      expression: 'ossatureProbe.arrow',
      objectGroup: GROUP,
    });
    const breakpoint = post<object>(session, 'Debugger.setBreakpointOnFunctionCall', {
      objectId: result.objectId,
    });
    // The answer is that the evaluation was terminated.
    const expression = 'Reflect.apply(ossatureProbe.arrow, null, ossatureProbe.args)';
    session.post('Runtime.evaluate', { expression }, () => {});
    post(session, 'Debugger.removeBreakpoint', breakpoint);
    return probe.found;
  } finally {
    session.off('Debugger.paused', onPause);
    // Nothing would resume the program after a `debugger` statement of its own.
    post(session, 'Debugger.setSkipAllPauses', { skip: true });
    post(session, 'Runtime.releaseObjectGroup', { objectGroup: GROUP });
    for (const host of hosts) Reflect.deleteProperty(host, 'ossatureProbe');
  }
}

/** The `this` of an arrow function that uses it, if the inspector can tell. */
export function thisOfArrow(arrow: object): { value: unknown } | undefined {
  // Breakpoints may be off here, as inside another pause. A function of our own shows that harmlessly.
  if (receivers.has(arrow)) return receivers.get(arrow);
  if (session === undefined && readThis(controlArrow.call(receivers))?.value !== receivers)
    return void disconnect();
  receivers.set(arrow, readThis(arrow));
  return receivers.get(arrow);
}

function controlArrow(this: unknown): () => unknown {
  return () => this;
}

function disconnect(): void {
  clearTimeout(idle);
  session?.disconnect();
  session = idle = undefined;
}
