// Copies of an AbortSignal on other threads. It crosses as a few words of shared memory, so that they
// see the abort even during a synchronous loop, and after their run has ended.
import { addAbortListener, setMaxListeners } from 'node:events';
import type { Packet } from '../../contract.js';
import { plainCodec } from '../../values/codec.js';
import { describe } from '../../values/refusal.js';

/** The first word is one of these, or the length of the encoded reason that follows it. */
const [WAITING, NEVER] = [0, -1];
const REASON_BYTES = 4092;

type WaitAsync = (words: Int32Array, index: number, value: number) => { value: unknown };

/** Loaded on first use, since it takes a millisecond or two. */
const v8 = (): typeof import('node:v8') => process.getBuiltinModule('node:v8');

const states = new WeakMap<AbortSignal, SharedArrayBuffer>();
const copies = new Map<string, AbortSignal>();
/** Lets the copies of a signal go once nothing can abort it. */
const collected = new FinalizationRegistry<SharedArrayBuffer>((state) => settleSignalState(state));

export function newSignalState(): SharedArrayBuffer {
  return new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT + REASON_BYTES);
}

/** A reason too long for the shared memory goes as its description. */
export function encodeReason(reason: unknown): Uint8Array {
  const encode = (value: unknown): Buffer => v8().serialize(plainCodec.encodeThrown(value));
  try {
    const bytes = encode(reason);
    if (bytes.length <= REASON_BYTES) return bytes;
  } catch {
    // It holds something that exists only in this process.
  }
  return encode(describe(reason).slice(0, REASON_BYTES / 4));
}

/** Aborts the copies that share `state`, or with no reason tells them that they never will abort. */
export function settleSignalState(state: SharedArrayBuffer, reason?: Uint8Array): void {
  const words = new Int32Array(state);
  if (Atomics.load(words, 0) !== WAITING) return;
  if (reason) new Uint8Array(state, words.BYTES_PER_ELEMENT).set(reason);
  Atomics.store(words, 0, reason?.length ?? NEVER);
  Atomics.notify(words, 0);
}

/** The memory that follows a signal. However many runs capture it, it gets one listener. */
export function signalStateOf(signal: AbortSignal): SharedArrayBuffer {
  if (states.has(signal)) return states.get(signal)!;
  const made = newSignalState();
  states.set(signal, made);
  collected.register(signal, made);
  const abort = (): void => settleSignalState(made, encodeReason(signal.reason));
  if (signal.aborted) abort();
  else addAbortListener(signal, abort);
  return made;
}

/** This thread's copy of a signal. */
export function signalFrom(id: string, state: SharedArrayBuffer): AbortSignal {
  if (copies.has(id)) return copies.get(id)!;
  const words = new Int32Array(state);
  const controller = new AbortController();
  const { signal } = controller;
  let isAborted = false;
  const catchUp = (): void => {
    const length = Atomics.load(words, 0);
    if (length <= WAITING || isAborted) return;
    isAborted = true;
    const bytes = new Uint8Array(state, words.BYTES_PER_ELEMENT, length).slice();
    controller.abort(plainCodec.decodeThrown(v8().deserialize(bytes) as Packet));
  };
  const inherited = (key: string): unknown => {
    catchUp();
    return Reflect.get(AbortSignal.prototype, key, signal);
  };
  for (const key of ['aborted', 'reason', 'throwIfAborted'])
    Object.defineProperty(signal, key, { get: () => inherited(key), configurable: true });
  // Every call in flight may listen, and the limit that the program set on the original is not known.
  setMaxListeners(0, signal);
  catchUp();
  copies.set(id, signal);
  // A thread that this one sends it to follows the original, also while this one is blocked.
  states.set(signal, state);
  const waitAsync = Reflect.get(Atomics, 'waitAsync') as WaitAsync;
  void Promise.resolve(waitAsync(words, 0, WAITING).value).then(() => {
    copies.delete(id);
    catchUp();
  });
  return signal;
}
