// Turning the refusals of a capture into one error, in terms of the user's own variables.
import { StageError } from '../../errors.js';
import { accessPathOf, type AccessPath } from '../graph/graph.js';
import { authorOf, originOf } from '../modules/origins.js';
import { classOf, prototypesOf } from '../reflect.js';
import { kindOf } from '../snapshot/instances.js';
import { CaptureRefusal, type Snapshot } from '../snapshot/snapshot.js';
import { COLLECT_INSTEAD, describeWrite, predicateOf } from './refusals.js';
import { perThreadEdits, type VariableMention } from './suggested-edits.js';

const MOST_LISTED = 20;
const MOST_EXAMINED = 200;
const KEEP_PER_THREAD = 'If it is a cache, or other state that each thread may keep for itself:';

/** The path to a value, through the `perThread` functions that lead to its snapshot. */
export function fullAccessPath(
  snapshot: Snapshot,
  { parent, step }: CaptureRefusal['edge'],
): AccessPath {
  const accessPath = accessPathOf(snapshot, parent, step);
  if (snapshot.from === undefined) return accessPath;
  const outer = fullAccessPath(snapshot.from.snapshot, snapshot.from.edge);
  return {
    ...accessPath,
    stage: outer.stage,
    path: outer.path + accessPath.path.slice(accessPath.stage.length),
  };
}

/** Refuses the objects and closures of packages that the user's own code refers to and `isRefused` selects. */
export function refusePackageObjects(
  snapshot: Snapshot,
  isRefused: (name: string | undefined, position: number) => boolean,
  detail: string,
): CaptureRefusal[] {
  return snapshot.nodes.flatMap((node, position) => {
    const owner = snapshot.ownerOf(position);
    if (owner === 'program' || snapshot.ownerOf(node.parent) !== 'program') return [];
    const value = snapshot.originals[position] as object;
    if (Object(value) !== value || classOf(value) || originOf(value)) return [];
    const name = typeof owner === 'object' ? owner.name : undefined;
    if (!isRefused(name, position)) return [];
    const Class = classOf(prototypesOf(value)[0] ?? {});
    const isSubclass = Class !== undefined && authorOf(Class) === 'program' && name !== undefined;
    const what = `is ${kindOf(value)} ${isSubclass ? 'that is built on' : 'from'} ${name ? `the package ${name}` : 'a bundled package'}, which cannot be copied (${detail})`;
    return new CaptureRefusal(snapshot, node, { what });
  });
}

/** Restates a refusal inside a package as refusals of the user's variables that lead into it. */
function atUsersVariables(
  refusal: CaptureRefusal,
  snapshots: readonly Snapshot[],
): CaptureRefusal[] {
  const { snapshot, edge, reason } = refusal;
  let entry = edge.parent;
  if (snapshot.ownerOf(entry) === 'program') return [refusal];
  while (snapshot.ownerOf(snapshot.nodes[entry].parent) !== 'program')
    entry = snapshot.nodes[entry].parent;
  const detail = `part of it ${predicateOf(reason)}`;
  const owner = snapshot.ownerOf(entry);
  const { copied } = snapshot.state.packages;
  const found = refusePackageObjects(
    snapshot,
    (name, position) =>
      position === entry || (typeof owner === 'object' && name === owner.name && copied.has(name)),
    detail,
  );
  // An export is copied only for the sake of the objects that the user's variables hold.
  if (found.length === 0)
    found.push(
      ...snapshots.flatMap((one) => refusePackageObjects(one, (name) => copied.has(name!), detail)),
    );
  if (found.length > 0) return found;
  const remedy =
    'Leave its package out of the bundle (mark it external), so that workers import it.';
  const what = `cannot be copied (${detail})`;
  const atEntry = owner === 'bundled' ? { what, remedy } : { what };
  return [new CaptureRefusal(snapshot, snapshot.nodes[entry], atEntry)];
}

/** One error for all the refusals, with the code and the stage of the first. */
export function captureErrorOf(
  refusals: readonly CaptureRefusal[],
  snapshots: readonly Snapshot[],
  withEdits = true,
): StageError {
  const sentences = new Map<string, string>();
  const [unsendable, written]: VariableMention[][] = [[], []];
  let first: { stage: string; isWrite: boolean } | undefined;
  for (const found of refusals.slice(0, MOST_EXAMINED)) {
    for (const { snapshot, edge, reason } of atUsersVariables(found, snapshots)) {
      const accessPath = fullAccessPath(snapshot, edge);
      const { stage, path } = accessPath;
      if (sentences.has(path) || sentences.size === MOST_LISTED) continue;
      const mention = { variable: accessPath.variable, fn: snapshot.originals[accessPath.user] };
      first ??= { stage, isWrite: 'write' in reason };
      if ('write' in reason) {
        sentences.set(path, `Stage "${stage}" ${describeWrite(accessPath, reason.write)}.`);
        written.push(mention);
      } else {
        const sentence = `Stage "${stage}" cannot be sent to a worker: \`${path}\` ${reason.what}.`;
        sentences.set(path, reason.remedy ? `${sentence} ${reason.remedy}` : sentence);
        if (!reason.remedy) unsendable.push(mention);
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
  if (!(thrown instanceof StageError) || !('accessPath' in thrown)) return;
  const { variable, user } = thrown.accessPath as AccessPath;
  delete thrown.accessPath;
  const advice = ` ${KEEP_PER_THREAD}\n${perThreadEdits([{ variable, fn: originals[user] }])}`;
  thrown.stack = thrown.stack?.replace(thrown.message, (message) => message + advice);
  thrown.message += advice;
}
