// A package that the program has configured is copied, with all its state, where that can be done.
import { BoundedMap } from '../../bounded-map.js';
import type { Unconfigured } from '../../contract.js';
import { predicateOf } from '../diagnostics/refusals.js';
import { accessPathOf } from '../graph/graph.js';
import { pathOf } from '../modules/load.js';
import { dependenciesOf, OSSATURE } from '../modules/packages.js';
import { madeHere } from '../per-thread/thread-value.js';
import type { CaptureAttempt } from '../snapshot/attempt.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { describeUnconfigured } from './advice.js';
import { findConfiguration, type Finding } from './program-files.js';
import type { ConfigurationSite } from './scan-script.js';

/** Why a package could not be copied for some code, which is not tried again. */
const failures = new BoundedMap<string>(256);

/** Whether a captured function of the program's contains the site, so that a thread runs it too. */
function containsSite(
  { analyses, owners }: Snapshot,
  { inFunction, text }: ConfigurationSite,
): boolean {
  if (!inFunction) return false;
  for (const [position, { source, classText }] of analyses) {
    // A class's methods go along whether or not they are called.
    if (typeof owners[position] !== 'object' && !classText && source.includes(text)) return true;
  }
  return false;
}

/** A function that the run's own code calls too is being used, and not set up, unless its name says so. */
function isOrdinaryUse({ snapshots }: CaptureAttempt, { neutralName }: ConfigurationSite): boolean {
  if (neutralName === undefined) return false;
  const call = new RegExp(`(?<![\\w$])${neutralName.replace(/\W/g, '.')}\\)?\\(`);
  return snapshots.some(({ analyses, owners }) =>
    [...analyses].some(
      ([position, { source }]) => owners[position] === 'program' && call.test(source),
    ),
  );
}

/** The sites whose effect the threads would lack. */
function sitesMissedByThreads(attempt: CaptureAttempt, all: readonly Finding[]): Finding[] {
  const sites = all.filter((site) => !isOrdinaryUse(attempt, site));
  const creates = [...attempt.perThreads.values()];
  if (sites.some((site) => creates.some((snapshot) => containsSite(snapshot, site)))) return [];
  return sites.filter(
    (site) =>
      !containsSite(attempt.snapshot, site) &&
      !attempt.packages.modules.has(pathOf(site.file)) &&
      (!site.inPerThread || [...madeHere].some((create) => create.includes(site.text))),
  );
}

function reasonAgainst({ refusals, packages }: CaptureAttempt): string | undefined {
  if (packages.conflicts().length > 0)
    return 'some code of the run loads it, or a package that it uses, by name';
  return refusals.length > 0 ? `part of it ${predicateOf(refusals[0].reason)}` : undefined;
}

function stageUsing({ graph }: CaptureAttempt, name: string): string {
  const position = graph.nodes.findIndex(
    (node) => node.kind === 'import' && node.module.specifier === name,
  );
  const { stage } = position < 0 ? { stage: graph.stages[0] } : accessPathOf(graph, position);
  return graph.stages.indexOf(stage) < graph.functions.length ? stage : graph.stages[0];
}

/** Gives the attempt that copies the most of the configured packages, and lists the others. */
export function copyConfiguredPackages(
  first: CaptureAttempt,
  retry: (copy: readonly string[]) => CaptureAttempt,
): { attempt: CaptureAttempt; unconfigured: Unconfigured[] } {
  let attempt = first;
  const unconfigured: Unconfigured[] = [];
  const { imported, loaded } = first.packages;
  const used = [...imported, ...loaded].filter((name) => name !== OSSATURE.name);
  if (used.length === 0 || first.graph.functions.length === 0) return { attempt, unconfigured };

  const code = Array.from(first.snapshot.analyses.values(), ({ id }) => id).join();
  const names = new Set([...used, ...used.flatMap(dependenciesOf)]);
  for (const [name, all] of findConfiguration(names)) {
    const sites = sitesMissedByThreads(first, all);
    if (sites.length === 0) continue;
    const key = `${name} ${code}`;
    let reason = sites.some(({ seeds }) => seeds)
      ? 'every copy would give the same random numbers'
      : failures.get(key);
    if (reason === undefined) {
      const { copied } = attempt.packages;
      const next = copied.has(name) ? attempt : retry([...copied, name]);
      reason = reasonAgainst(next);
      if (reason === undefined) attempt = next;
      else failures.set(key, reason);
    }
    const likely = sites.filter(({ confidence }) => confidence === 'likely');
    if (reason && likely.length > 0)
      unconfigured.push(describeUnconfigured(stageUsing(first, name), name, likely, reason));
  }
  return { attempt, unconfigured };
}
