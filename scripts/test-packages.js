// Installs the system packages that test suites need, where it may: as root on Debian or Ubuntu.
// Anywhere else it does nothing, and a suite that cannot run says so (see test/needs.ts).
import { spawnSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/**
 * The Debian packages of each suite.
 *
 * @type {Record<string, string[]>}
 */
const packagesBySuite = {
  webgpu: ['libegl1', 'libgles2', 'libegl-mesa0', 'libgl1-mesa-dri'],
  cluster: ['nats-server', 'openssl'],
  browser: ['chromium'],
};

/**
 * @param {string} suite
 * @returns {string} what a person types to get the suite's packages
 */
export function installCommand(suite) {
  return `sudo apt-get install ${packagesBySuite[suite].join(' ')}`;
}

/**
 * @param {string[]} packages
 * @returns {string[]} those that are not installed; none where there is no dpkg
 */
function missing(packages) {
  const format = '--showformat=${Package} ${db:Status-Status}\n';
  const { error, stdout } = spawnSync('dpkg-query', ['--show', format, ...packages]);
  if (error) return [];
  const lines = stdout.toString().split('\n');
  return packages.filter((name) => !lines.includes(`${name} installed`));
}

/**
 * @param {string[]} args
 * @returns {boolean} whether it succeeded
 */
function aptGet(...args) {
  const { status } = spawnSync('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=120', ...args], {
    stdio: ['ignore', 'ignore', 'inherit'],
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
  });
  return status === 0;
}

/** @returns {void} */
function installMissing() {
  if (process.getuid?.() !== 0) return;
  let updated = false;
  for (const [suite, packages] of Object.entries(packagesBySuite)) {
    const wanted = missing(packages);
    if (wanted.length === 0) continue;
    console.error(`Installing ${wanted.join(', ')} for the ${suite} tests…`);
    updated ||= aptGet('update');
    if (!aptGet('install', '--yes', '--no-install-recommends', ...wanted)) {
      console.error(`That failed. To try again: ${installCommand(suite)}`);
    }
  }
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) installMissing();
