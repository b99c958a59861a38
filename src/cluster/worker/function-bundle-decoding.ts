// Decodes a caller's bundle, and rewrites its module paths for this worker's working directory.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CODE_ROOT } from '../../modules.js';
import type { Bundle } from '../../serialize/contract.js';
import { mapNodes, type GraphNode } from '../../serialize/functions/graph/graph.js';
import { pack, unpack } from '../../serialize/functions/graph/packing.js';
import type { CallerPaths } from '../protocol.js';
import { fromBytes } from '../transport/value-bytes.js';

const INSTALLED = /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)(\/.*)$/;

/** With forward slashes and no leading one before a drive, whichever system wrote it. */
function normalize(location: string): string {
  const path = location.startsWith('file:')
    ? decodeURIComponent(new URL(location).pathname)
    : location;
  return path.replaceAll('\\', '/').replace(/^\/(?=[A-Za-z]:)/, '');
}

function relativeTo(folder: string, path: string): string | undefined {
  const prefix = normalize(folder).replace(/\/?$/, '/');
  return path.startsWith(prefix) ? path.slice(prefix.length) : undefined;
}

function locate(location: string, caller: CallerPaths): string {
  if (!/^(file:|\/|[A-Za-z]:)/.test(location)) return location;
  const path = normalize(location);
  const [own, local] = [relativeTo(caller.ossature, path), relativeTo(caller.cwd, path)];
  const [, name, rest] = INSTALLED.exec(path) ?? [];
  let found = path;
  if (own !== undefined) found = join(CODE_ROOT, own);
  else if (name) {
    const folders = createRequire(join(process.cwd(), '_')).resolve.paths(name) ?? [];
    const folder = folders.find((folder) => existsSync(join(folder, name))) ?? folders[0];
    found = join(folder, name, rest);
  } else if (local !== undefined) found = join(process.cwd(), local);
  return location.startsWith('file:') ? pathToFileURL(found).href : found;
}

export function decodeBundle(bytes: Uint8Array, caller: CallerPaths): Bundle {
  const bundle = fromBytes<Bundle>(bytes);
  const graph = unpack(bundle);
  if (!graph.runsUncapturedCode) return bundle;
  const moved = mapNodes(graph, (node): GraphNode => {
    if (node.kind === 'import') {
      const { url, from } = node.module;
      const module = { url: url && locate(url, caller), from: from && join(process.cwd(), '_') };
      return { ...node, module: { ...node.module, ...module } };
    }
    if (node.kind !== 'require' && node.kind !== 'importer') return node;
    // A program that lies outside its own working directory finds packages as if it lay in it.
    const inside = relativeTo(caller.cwd, normalize(node.file)) !== undefined;
    return { ...node, file: inside ? locate(node.file, caller) : join(process.cwd(), '_') };
  });
  return pack(moved);
}
