// Writes docs/api from the doc comments, with typedoc. With --check it writes nothing, and fails if
// docs/api is stale. Either way it fails if a public export has no comment, a parameter has no
// `@param`, or a public signature mentions a type that is not exported.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Application, Converter, PageEvent, ReflectionKind } from 'typedoc';

/** @import { DeclarationReflection, ProjectReflection } from 'typedoc' */

const root = fileURLToPath(new URL('..', import.meta.url));
const folder = join(root, 'docs/api');
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** The package's entry points, such as `.` and `./gpu`. Each is the index.ts of that folder of src. */
const entries = Object.keys(manifest.exports).filter((path) => !path.endsWith('.json'));

/**
 * @param {ProjectReflection} project
 * @returns {DeclarationReflection[]} the exports of all entry points
 */
function exportsOf({ children = [] }) {
  return children.flatMap((entry) => entry.children ?? []);
}

/**
 * Lists an inherited member only under its base class or interface, if that is exported.
 *
 * @param {ProjectReflection} project
 * @returns {void}
 */
function removeInherited(project) {
  const members = exportsOf(project).flatMap(({ children = [] }) => children);
  for (const member of members.filter(({ inheritedFrom }) => inheritedFrom?.reflection)) {
    project.removeReflection(member);
  }
}

/**
 * @param {string} page
 * @returns {string} the page without the sections that only repeat a signature
 */
function shorten(page) {
  return page
    .replace(/^#+ Type Parameters\n\n\| Type Parameter \|( Default type \|)?\n(\|.*\n)+\n/gm, '')
    .replace(/^#+ Parameters\n\n\| Parameter \| Type \|\n(\|.*\n)+\n/gm, '')
    .replace(/^#+ (Returns|Overrides|Inherited from)\n\n.*\n(\n(?=#|\*\*\*)|$(?!\n))/gm, '');
}

/**
 * @param {DeclarationReflection} declaration an export, or a member of one
 * @returns {string[]} what its comment lacks. Fields need none, and one comment serves all overloads.
 */
function omissionsOf(declaration) {
  const { signatures = [], getSignature } = declaration;
  const commented = signatures.filter((signature) => signature.hasComment());
  const isExempt = declaration.kindOf([ReflectionKind.Property, ReflectionKind.Constructor]);
  const hasComment = declaration.hasComment() || getSignature?.hasComment() || commented.length > 0;
  const omissions = (commented.length > 0 ? commented : signatures.slice(0, 1))
    .flatMap(({ parameters = [] }) => parameters)
    .filter((parameter) => parameter.name !== 'this' && !parameter.hasComment())
    .map(({ name }) => `@param ${name}`);
  return [...(hasComment || isExempt ? [] : ['comment']), ...new Set(omissions)];
}

/**
 * @param {string} path a folder
 * @returns {string} the names and contents of its files
 */
function contentsOf(path) {
  const names = existsSync(path) ? readdirSync(path).sort() : [];
  return names.map((name) => `${name}\n${readFileSync(join(path, name), 'utf8')}`).join('');
}

const isCheck = process.argv.includes('--check');
const out = isCheck ? mkdtempSync(join(tmpdir(), 'ossature-api-')) : folder;
const app = await Application.bootstrapWithPlugins({
  options: join(root, 'typedoc.json'),
  entryPoints: entries.map((path) => join(root, 'src', path, 'index.ts').replaceAll('\\', '/')),
  out,
});
// Priority -50 comes after typedoc has linked members to their bases, and before it groups them.
app.converter.on(Converter.EVENT_RESOLVE_END, ({ project }) => removeInherited(project), -50);
app.renderer.on(PageEvent.END, (page) => void (page.contents &&= shorten(page.contents)));
const project = await app.convert();
if (!project) process.exit(1);

for (const entry of project.children ?? []) {
  if (entry.name === 'index') entry.name = manifest.name;
}
app.validate(project);
for (const exported of exportsOf(project).filter(({ variant }) => variant !== 'reference')) {
  for (const declaration of [exported, ...(exported.children ?? [])]) {
    const omissions = omissionsOf(declaration);
    if (omissions.length === 0) continue;
    app.logger.error(`${declaration.getFriendlyFullName()} has no ${omissions.join(', ')}`);
  }
}

await app.generateOutputs(project);
if (isCheck) {
  if (contentsOf(out) !== contentsOf(folder)) app.logger.error('docs/api is stale: `npm run docs`');
  rmSync(out, { recursive: true });
}
if (app.logger.hasErrors() || app.logger.hasWarnings()) process.exitCode = 1;
