// Installs and builds whatever is missing or stale, so that every npm script works on a fresh clone.
// It is plain JavaScript because it runs before TypeScript is installed.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/**
 * @param {string} path a file or folder under the root
 * @returns {number} when it or anything in it last changed, or 0 if it is missing
 */
function changedAt(path) {
  const full = join(root, path);
  if (!existsSync(full)) return 0;
  const stats = statSync(full);
  const inside = stats.isDirectory() ? readdirSync(full) : [];
  return Math.max(stats.mtimeMs, ...inside.map((name) => changedAt(join(path, name))));
}

/**
 * @param {string} command
 * @returns {void}
 */
function run(command) {
  // Standard output belongs to the program that runs next.
  const { status } = spawnSync(command, { cwd: root, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * Compiles a project afresh if any of its sources is newer than its output.
 *
 * @param {string} project a tsconfig file
 * @param {string[]} sources
 * @param {string} folder where the project writes
 * @param {string} entry a file that a finished build leaves there
 * @returns {boolean} whether it compiled
 */
function compile(project, sources, folder, entry) {
  const newest = Math.max(...[...sources, project, 'tsconfig.json'].map(changedAt));
  if (changedAt(join(folder, entry)) >= newest) return false;
  rmSync(join(root, folder), { recursive: true, force: true });
  run(`node node_modules/typescript/bin/tsc -p ${project}`);
  return true;
}

// As npm's `prepare` step, this runs inside an install or a pack, which need only the library.
const preparing = process.argv.includes('--prepare');

const installed = changedAt('node_modules/typescript/package.json') > 0;
const current = changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json');
if (!installed || !(current || preparing)) {
  console.error('Installing dependencies…');
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund --dry-run=false');
}

const joiner = 'scripts/bundle-core.js';
if (compile('tsconfig.build.json', ['src', joiner], 'dist', 'core.js')) run(`node ${joiner}`);
const bundler = 'scripts/bundle-gpu-js.js';
const bundledFrom = Math.max(changedAt(bundler), changedAt('package-lock.json'));
if (changedAt('dist/gpu/compile/gpu.js.cjs') < bundledFrom) run(`node ${bundler}`);
if (!preparing) compile('tsconfig.programs.json', ['examples', 'bench'], 'build', 'bench/main.js');
