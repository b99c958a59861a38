// Groups pending operations into passes. Each operation decides which later ones it fuses with.
import type { AsyncContext } from '../../runtime/async-context.js';
import type { Resolvers } from '../../runtime/pending-requests.js';
import type { Effect, Operation, Structure } from './operation.js';

export interface QueuedOperation {
  readonly operation: Operation;
  /** The async context of the call that queued it. A pass has one, so calls from different contexts do not fuse. */
  readonly context: AsyncContext;
  /** Set if a caller waits for the result. */
  readonly reply?: Resolvers<unknown>;
}

/** One operation of the plan, and the queued ones that were fused into it. */
export interface Pass {
  operation: Operation;
  readonly entries: QueuedOperation[];
  /** Why it is not part of the pass before it. */
  readonly whyNotFused?: string | undefined;
}

/** How many unrelated passes an operation may overtake to join one. */
const LOOK_BACK = 8;

const overlap = (a: readonly Structure[], b: readonly Structure[]): boolean =>
  a.some((state) => b.includes(state));

function dependsOn({ reads, writes }: Effect, earlier: Effect): boolean {
  if (overlap(earlier.writes, reads) || overlap(earlier.writes, writes)) return true;
  return overlap(earlier.reads, writes);
}

function mayFuse({ reads, writes }: Effect): boolean {
  return reads.every(({ fuse }) => fuse) && writes.every(({ fuse }) => fuse);
}

export function optimize(entries: readonly QueuedOperation[]): Pass[] {
  const passes: Pass[] = [];
  for (const entry of entries) {
    const { operation } = entry;
    let fused: Operation | undefined;
    let whyNotFused: string | undefined;
    const last = mayFuse(operation) ? Math.max(0, passes.length - LOOK_BACK) : passes.length;
    for (let at = passes.length - 1; at >= last; at--) {
      const pass = passes[at];
      // A pass has one result, so one that is waited for fuses with nothing later.
      const { reply, context } = pass.entries.at(-1)!;
      const isOpen = !reply && mayFuse(pass.operation) && context.equals(entry.context);
      fused = isOpen ? pass.operation.fuse?.(operation) : undefined;
      if (fused) {
        pass.operation = fused;
        pass.entries.push(entry);
        break;
      }
      if (dependsOn(operation, pass.operation)) {
        whyNotFused = pass.operation.whyNotFused?.(operation);
        break;
      }
    }
    if (!fused) passes.push({ operation, entries: [entry], whyNotFused });
  }
  return passes;
}

/** The passes that lead to `subject` or use it, one to a line. */
export function describePlan(passes: readonly Pass[], subject: Structure): string {
  const needed = new Set([subject]);
  const shown: Pass[] = [];
  for (const pass of passes.toReversed()) {
    const { operation } = pass;
    const matters =
      operation.reads.includes(subject) || operation.writes.some((w) => needed.has(w));
    if (!matters || operation.name === 'done') continue;
    shown.push(pass);
    for (const state of [...operation.reads, ...operation.writes]) needed.add(state);
  }
  const lines = shown.reverse().map(({ operation, entries, whyNotFused }, at) => {
    const calls = entries.map(({ operation: call }) => {
      const on = call.writes[0] ?? call.reads[0];
      return on === subject ? call.name : `${call.name} of ${on.name}`;
    });
    const note = entries.length > 1 ? ` [fused: ${operation.name}]` : '';
    return `${at + 1}. ${calls.join(' + ')}${note}${whyNotFused ? ` [apart: ${whyNotFused}]` : ''}`;
  });
  return [subject.describe(), ...(lines.length > 0 ? lines : ['Nothing is pending.'])].join('\n');
}
