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
  const { status, stdout } = spawnSync(command, {
    cwd: root,
    shell: true,
    stdio: ['ignore', 'pipe', 2],
  });
  if (status === 0) return;
  process.stderr.write(stdout);
  process.exit(status ?? 1);
}

/**
 * Builds a folder afresh if any of its sources is newer than its output.
 *
 * @param {string[]} commands
 * @param {string[]} sources
 * @param {string} folder where the commands write
 * @param {string} entry a file that the last of them leaves there
 * @returns {void}
 */
function build(commands, sources, folder, entry) {
  const newest = Math.max(...[...sources, 'tsconfig.json', 'package.json'].map(changedAt));
  if (changedAt(join(folder, entry)) >= newest) return;
  rmSync(join(root, folder), { recursive: true, force: true });
  commands.forEach(run);
}

// As npm's `prepare` step, this runs inside an install or a pack, which need only the library.
const preparing = process.argv.includes('--prepare');

const installed = changedAt('node_modules/typescript/package.json') > 0;
const current = changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json');
if (!installed || !(current || preparing)) {
  console.error('Installing dependencies…');
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund --dry-run=false');
}

const tsc = 'node node_modules/typescript/bin/tsc -p';
build(
  [`${tsc} tsconfig.build.json`, 'node node_modules/rolldown/bin/cli.mjs -c'],
  [
    'src',
    'test/internals.ts',
    'tsconfig.build.json',
    'rolldown.config.js',
    'scripts/link-chunks.js',
    'package-lock.json',
  ],
  'dist',
  'index.js',
);
if (!preparing) {
  const project = 'tsconfig.programs.json';
  build([`${tsc} ${project}`], ['examples', 'bench', project], 'build', 'bench/main.js');
}
