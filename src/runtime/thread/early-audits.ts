// An audit checks that a run's functions have not written to the values that they capture. A run ends
// with one on each thread that it used, which another run's long call would hold up. So a thread audits
// a run before it switches to another, and the caller need not wait for it then.
import type { Revived } from '../../serialize/contract.js';
import type { ActorPermit } from '../pool/permit.js';

/** An audit that is quicker than this is always made. */
const CHEAP_MS = 0.1;
/** The most of a thread's time that a run's slower ones may take. */
const MAX_SHARE = 0.02;

export class EarlyAudits {
  /** By run, the permits that have been released since its last audit. */
  private readonly released = new Map<Revived, Set<ActorPermit>>();
  private readonly dueAt = new WeakMap<Revived, number>();

  noteRelease(run: Revived, permit: ActorPermit): void {
    this.released.set(run, (this.released.get(run) ?? new Set<ActorPermit>()).add(permit));
    if (permit.isContended) this.audit(run);
  }

  /** `run` is about to get work. It is undefined while it is loading. */
  switchTo(run: Revived | undefined): void {
    for (const other of this.released.keys()) if (other !== run) this.audit(other);
  }

  forget(run: Revived): void {
    this.released.delete(run);
  }

  private audit(run: Revived): void {
    const start = performance.now();
    if (start < (this.dueAt.get(run) ?? 0)) return;
    // A write is left for the run's own audits to report.
    if (!run.findWrite()) for (const permit of this.released.get(run)!) permit.markAudited();
    this.released.delete(run);
    const ms = performance.now() - start;
    if (ms > CHEAP_MS) this.dueAt.set(run, start + ms / MAX_SHARE);
  }
}
