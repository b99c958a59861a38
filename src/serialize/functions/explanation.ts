// Turning the problems of a capture into one error, in terms of the user's own variables.
import { StageError } from '../errors.js';
import { perThreadEdits, type Mention } from './edits.js';
import { trailOf, type Trail } from './graph.js';
import { classOf, kindOf, prototypesOf } from './instances.js';
import { authorOf, originOf } from './origins.js';
import { COLLECT_INSTEAD, describeWrite, Problem } from './refusals.js';
import type { Snapshot } from './snapshot.js';

const MOST_LISTED = 20;
const MOST_EXAMINED = 200;
const KEEP_PER_THREAD = 'If it is a cache, or other state that each thread may keep for itself:';

/** The way to a value, through the `perThread` functions that lead to its snapshot. */
export function trailThrough(snapshot: Snapshot, { parent, step }: Problem['way']): Trail {
  const trail = trailOf(snapshot, parent, step);
  if (snapshot.from === undefined) return trail;
  const outer = trailThrough(snapshot.from.snapshot, snapshot.from.way);
  return { ...trail, stage: outer.stage, path: outer.path + trail.path.slice(trail.stage.length) };
}

/** The nodes at which the user's code takes hold of a package's object or closure. */
function handlesIn(snapshot: Snapshot): number[] {
  return [...snapshot.nodes.keys()].filter((position) => {
    const value = snapshot.originals[position];
    return (
      snapshot.ownerOf(position) !== 'program' &&
      snapshot.ownerOf(snapshot.nodes[position].parent) === 'program' &&
      Object(value) === value &&
      !classOf(value as object) &&
      originOf(value as object) === undefined
    );
  });
}

/** Says of each such object of the packages that are `blamed` that it cannot be copied. */
export function blameHandles(
  snapshot: Snapshot,
  isBlamed: (name: string | undefined, position: number) => boolean,
  reason: string,
): Problem[] {
  return handlesIn(snapshot).flatMap((position) => {
    const owner = snapshot.ownerOf(position);
    const name = typeof owner === 'object' ? owner.name : undefined;
    if (!isBlamed(name, position)) return [];
    const value = snapshot.originals[position] as object;
    const Class = classOf(prototypesOf(value)[0] ?? {});
    const isSubclass = Class !== undefined && authorOf(Class) === 'program' && name !== undefined;
    const what = `is ${kindOf(value)} ${isSubclass ? 'that is built on' : 'from'} ${name ? `the package ${name}` : 'a bundled package'}, which cannot be copied (${reason})`;
    return new Problem(snapshot, snapshot.nodes[position], { what });
  });
}

/** A problem inside a package, as the problems of the user's variables that lead into it. */
function atUsersVariables(problem: Problem, snapshots: readonly Snapshot[]): Problem[] {
  const { snapshot, way, obstacle } = problem;
  let handle = way.parent;
  if (snapshot.ownerOf(handle) === 'program') return [problem];
  while (snapshot.ownerOf(snapshot.nodes[handle].parent) !== 'program')
    handle = snapshot.nodes[handle].parent;
  const reason = `part of it ${'what' in obstacle ? obstacle.what : 'is written to'}`;
  const owner = snapshot.ownerOf(handle);
  const { copied } = snapshot.state.packages;
  const found = blameHandles(
    snapshot,
    (name, position) =>
      position === handle || (typeof owner === 'object' && name === owner.name && copied.has(name)),
    reason,
  );
  // An export is copied only for the sake of the objects that the user's variables hold.
  if (found.length === 0)
    found.push(
      ...snapshots.flatMap((one) => blameHandles(one, (name) => copied.has(name!), reason)),
    );
  if (found.length > 0) return found;
  const remedy =
    'Leave its package out of the bundle (mark it external), so that workers import it.';
  const what = `cannot be copied (${reason})`;
  const atHandle = owner === 'bundled' ? { what, remedy } : { what };
  return [new Problem(snapshot, snapshot.nodes[handle], atHandle)];
}

/** One error for all the problems, with the code and the stage of the first. */
export function refusalOf(
  problems: readonly Problem[],
  snapshots: readonly Snapshot[],
  withEdits = true,
): StageError {
  const sentences = new Map<string, string>();
  const [unsendable, written]: Mention[][] = [[], []];
  let first: { stage: string; isWrite: boolean } | undefined;
  for (const found of problems.slice(0, MOST_EXAMINED)) {
    for (const { snapshot, way, obstacle } of atUsersVariables(found, snapshots)) {
      const trail = trailThrough(snapshot, way);
      const { stage, path } = trail;
      if (sentences.has(path) || sentences.size === MOST_LISTED) continue;
      const mention = { variable: trail.variable, fn: snapshot.originals[trail.user] };
      first ??= { stage, isWrite: 'write' in obstacle };
      if ('write' in obstacle) {
        sentences.set(path, `Stage "${stage}" ${describeWrite(trail, obstacle.write)}.`);
        written.push(mention);
      } else {
        const sentence = `Stage "${stage}" cannot be sent to a worker: \`${path}\` ${obstacle.what}.`;
        sentences.set(path, obstacle.remedy ? `${sentence} ${obstacle.remedy}` : sentence);
        if (!obstacle.remedy) unsendable.push(mention);
      }
    }
  }
  const lines = [...sentences.values()];
  if (unsendable.length > 0) lines.push('What cannot be copied must be made on each thread.');
  if (written.length > 0) lines.push(`${COLLECT_INSTEAD} ${KEEP_PER_THREAD}`);
  const mentions = [...unsendable, ...written];
  if (mentions.length > 0 && withEdits) lines.push(perThreadEdits(mentions));
  const { stage, isWrite } = first!;
  return new StageError(isWrite ? 'CAPTURE_WRITE' : 'NOT_CAPTURABLE', lines.join('\n'), { stage });
}

/** Completes the error for a write that a worker has found. `originals` are the caller's values. */
export function adviseOnWrite(thrown: unknown, originals: readonly unknown[]): void {
  if (!(thrown instanceof StageError) || !('trail' in thrown)) return;
  const { variable, user } = thrown.trail as Trail;
  delete thrown.trail;
  const advice = ` ${KEEP_PER_THREAD}\n${perThreadEdits([{ variable, fn: originals[user] }])}`;
  thrown.stack = thrown.stack?.replace(thrown.message, (message) => message + advice);
  thrown.message += advice;
}
