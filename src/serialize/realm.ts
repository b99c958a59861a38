// Jest, and vitest's vm pools, load a program and Ossature into a sandbox: a realm with its own globals
// and built-in classes. What Node makes, such as a message from a thread, belongs to the main realm.
import { runInThisContext, Script } from 'node:vm';

export const mainGlobal: typeof globalThis = runInThisContext('globalThis');
export const isSandboxed: boolean = mainGlobal.Object !== Object;

/** Compiles `text`, and gives a function that evaluates it in this realm. */
export function compileInRealm(
  text: string,
  position: { filename: string; lineOffset?: number; columnOffset?: number },
): () => unknown {
  if (!isSandboxed) {
    const script = new Script(text, position);
    return () => script.runInThisContext();
  }
  // A script runs only in a context that one has a handle on.
  const { filename, lineOffset = 0, columnOffset = 0 } = position;
  const padding = '\n'.repeat(lineOffset) + ' '.repeat(Math.max(columnOffset, 0));
  const name = filename.replace(/[\s'"]/g, escape);
  return () => globalThis.eval(`${padding}${text}\n//# sourceURL=${name}`);
}

/** A tree of records, arrays and primitives, made again of this realm's. */
export function copyIntoRealm<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return Array.from(value, copyIntoRealm) as T;
  const entries = Object.entries(value).map(([key, part]) => [key, copyIntoRealm(part)]);
  return Object.fromEntries(entries) as T;
}
