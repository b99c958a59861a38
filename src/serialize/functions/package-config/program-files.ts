// The places where the program's loaded files configure packages.
import { hasInspector } from '../inspect/inspector.js';
import { fileText, listScripts, loadedScripts, textsOf } from '../inspect/scripts.js';
import { pathOf } from '../modules/load.js';
import { packageNamed, packageOf } from '../modules/packages.js';
import { resolveRelative } from '../source/statements.js';
import type { Confidence } from './effects.js';
import { reExports } from './re-exports.js';
import { sitesIn, type ConfigurationSite } from './scan-script.js';

export interface Finding extends ConfigurationSite {
  readonly confidence: Confidence;
}

interface ProgramFile {
  readonly file: string;
  readonly scriptId: string | undefined;
  /** The specifiers of the modules that its text names; undefined for evaluated code. */
  readonly specifiers: string | undefined;
  readonly passesOn: boolean;
  sites?: readonly ConfigurationSite[];
}

const SPECIFIER = /(?:\bfrom|\bimport|\(|\brequire\d*\()\s*['"]([^'"\n]+)['"]/g;
const LOADS_LATER = /\bimport\s*\((?!\s*['"][\w@][^'"]*['"]\s*\))/;

/** Listing the scripts is rate-limited to this share of the time, with bursts of this many listings. */
const LISTING_SHARE = 0.05;
const SPARE_LISTINGS = 20;

const files = new Map<string, ProgramFile>();
const imports = new Map<string, ReturnType<typeof loadedWith>>();
const byPackage = new Map<string, readonly Finding[]>();
let seen: { scripts: unknown; required: number } | undefined;
let loadsLater = false;
let listing = { at: 0, ms: 1, credit: SPARE_LISTINGS };

/** Node has no event for an ES module that is loaded later, so the scripts are listed again. */
function listIfDue(): void {
  const now = performance.now();
  const earned = ((now - listing.at) * LISTING_SHARE) / listing.ms;
  const credit = Math.min(SPARE_LISTINGS, listing.credit + earned);
  if (credit < 1) return;
  listScripts();
  const at = performance.now();
  listing = { at, ms: at - now, credit: credit - 1 };
}

function refresh(): void {
  if (loadsLater) listIfDue();
  const scripts = loadedScripts();
  const required = Object.keys(require.cache);
  if (seen?.scripts === scripts && seen.required === required.length) return;
  seen = { scripts, required: required.length };
  const add = (file: string, scriptId?: string): void => {
    if (!/^(file:|\/|[A-Za-z]:|\[(eval|stdin)\]$)/.test(file) || packageOf(file)) return;
    const path = file.startsWith('[') ? file : pathOf(file);
    if (files.has(path) || /\.(json|node)$/.test(path)) return;
    const text = file.startsWith('[') ? '' : fileText(file);
    loadsLater ||= LOADS_LATER.test(text);
    const specifiers = text
      ? Array.from(text.matchAll(SPECIFIER), ([, name]) => `\n${name}`).join('')
      : undefined;
    files.set(path, { file, scriptId, specifiers, passesOn: reExports(text) });
    byPackage.clear();
  };
  for (const [scriptId, { file, isForeign }] of scripts) if (!isForeign) add(file, scriptId);
  for (const path of required) add(path);
}

/** The files that may reach a package: by its name, by a plug-in's, or through a file that passes it on. */
function filesReaching(name: string): ProgramFile[] {
  const all = [...files.values()];
  const isDirect = ({ specifiers }: ProgramFile): boolean => specifiers?.includes(name) ?? true;
  const stemOf = (file: string): string =>
    /([^\\/.]+)(?:[\\/]index)?\.[^\\/]*$/.exec(file)?.[1] ?? file;
  const reaching = new Set(all.filter(isDirect));
  for (const imported of reaching) {
    if (!isDirect(imported) && !imported.passesOn) continue;
    const stem = `/${stemOf(imported.file)}`;
    for (const one of all) if (one.specifiers?.includes(stem)) reaching.add(one);
  }
  return all.filter((one) => reaching.has(one));
}

/** The files and packages that a thread loads with one of the program's own modules. */
export function loadedWith(file: string): { paths: Set<string>; packages: Set<string> } {
  if (imports.has(file)) return imports.get(file)!;
  const [paths, packages] = [new Set([pathOf(file)]), new Set<string>()];
  for (const path of paths) {
    for (const [, specifier] of fileText(path).matchAll(SPECIFIER)) {
      const name = packageNamed(specifier);
      const next = specifier.startsWith('.') && resolveRelative(specifier, path);
      if (name) packages.add(name);
      else if (next) paths.add(next);
    }
  }
  imports.set(file, { paths, packages });
  return { paths, packages };
}

function findingsFor(name: string): Finding[] {
  const reaching = filesReaching(name);
  const fresh = reaching.filter(({ sites }) => sites === undefined);
  textsOf(fresh.map(({ scriptId }) => scriptId ?? '')).forEach((text, i) => {
    const { file, scriptId } = fresh[i];
    fresh[i].sites = sitesIn(file, text && scriptId, text ?? fileText(file));
  });
  const sites = reaching.flatMap((one) => one.sites!);
  return sites.flatMap((site) => {
    const confidence = site.configures(name);
    return confidence ? { ...site, confidence } : [];
  });
}

/** For each of the packages that the program configures, where it does. */
export function findConfiguration(names: Iterable<string>): Map<string, readonly Finding[]> {
  const found = new Map<string, readonly Finding[]>();
  if (!hasInspector()) return found;
  refresh();
  for (const name of names) {
    if (!byPackage.has(name)) byPackage.set(name, findingsFor(name));
    if (byPackage.get(name)!.length > 0) found.set(name, byPackage.get(name)!);
  }
  return found;
}
