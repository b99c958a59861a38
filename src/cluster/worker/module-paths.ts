// A caller's modules have paths on the caller's host. A worker looks for them from its own directory.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CODE_ROOT } from '../../modules.js';
import type { Bundle } from '../../serialize/contract.js';
import { mapNodes, type GraphNode } from '../../serialize/functions/graph/graph.js';
import { pack, unpack } from '../../serialize/functions/graph/packing.js';
import type { CallerPaths } from '../protocol.js';

const INSTALLED = /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)(\/.*)$/;

/** With forward slashes and no leading one before a drive, whichever system wrote it. */
function normal(location: string): string {
  const path = location.startsWith('file:')
    ? decodeURIComponent(new URL(location).pathname)
    : location;
  return path.replaceAll('\\', '/').replace(/^\/(?=[A-Za-z]:)/, '');
}

function under(folder: string, path: string): string | undefined {
  const prefix = normal(folder).replace(/\/?$/, '/');
  return path.startsWith(prefix) ? path.slice(prefix.length) : undefined;
}

function locate(location: string, callerPaths: CallerPaths): string {
  if (!/^(file:|\/|[A-Za-z]:)/.test(location)) return location;
  const path = normal(location);
  const [own, local] = [under(callerPaths.ossature, path), under(callerPaths.cwd, path)];
  const [, name, rest] = INSTALLED.exec(path) ?? [];
  let found = path;
  if (own !== undefined) found = join(CODE_ROOT, own);
  else if (name) {
    const folders = createRequire(join(process.cwd(), '_')).resolve.paths(name) ?? [];
    found = join(
      folders.find((folder) => existsSync(join(folder, name))) ?? folders[0],
      name,
      rest,
    );
  } else if (local !== undefined) found = join(process.cwd(), local);
  return location.startsWith('file:') ? pathToFileURL(found).href : found;
}

export function localizeModulePaths(bundle: Bundle, callerPaths: CallerPaths): Bundle {
  const graph = unpack(bundle);
  if (!graph.open) return bundle;
  const moved = mapNodes(graph, (node): GraphNode => {
    if (node.kind === 'import') {
      const { url, from } = node.module;
      const module = {
        url: url && locate(url, callerPaths),
        from: from && join(process.cwd(), '_'),
      };
      return { ...node, module: { ...node.module, ...module } };
    }
    if (node.kind !== 'require' && node.kind !== 'importer') return node;
    // A program that lies outside its own working directory finds packages as if it lay in it.
    const inside = under(callerPaths.cwd, normal(node.file)) !== undefined;
    return { ...node, file: inside ? locate(node.file, callerPaths) : join(process.cwd(), '_') };
  });
  return pack(moved);
}
