// Hashes and gzips each file of a tree. An item is one path: the Farm does the batching.
import { join } from 'node:path';
import { Atomic, Farm, Pipe } from 'ossature';
import { wholeNumber } from './cli/command-line.js';
import { UsageError, type Example, type Invocation, type Result } from './cli/example.js';
import { bytesOf, packFile, verifyFile } from './jobs/archive-file.js';
import type { BytePath, Entry, Problem } from './jobs/archive-file.js';
import { writeSampleTree } from './jobs/archive-sample.js';
import { archiveTree, FILES, MANIFEST } from './jobs/archive-tree.js';
import { inTemporaryFolder } from './jobs/temporary-folder.js';

const COUNT = { min: 1, max: 1_000_000, fallback: 2000 };

const readable = (problems: Problem[]): Problem[] =>
  problems.map(({ path, problem }) => ({ path: bytesOf(path).toString(), problem }));

async function archive(from: string, to: string, { runtime, log }: Invocation): Promise<Result> {
  const done = await archiveTree(from, to, (roots, paths) => {
    const pack = new Atomic((path: BytePath) => packFile(roots, path));
    const verify = new Atomic((entry: Entry) => verifyFile(roots, entry));
    return new Farm(new Pipe(pack, verify)).run(paths, { runtime });
  });
  const [skipped, failed] = [readable(done.skipped), readable(done.failed)];
  const quoted = (path: string): string => JSON.stringify(join(from, path));
  for (const { path, problem } of skipped) log(`Skipped ${quoted(path)}: ${problem}.`);
  for (const { path, problem } of failed) log(`Failed on ${quoted(path)}: ${problem}.`);
  const totals = `${done.files} archived, ${skipped.length} skipped, ${failed.length} failed`;
  return {
    json: { ...done, skipped, failed },
    lines: [`${totals}; ${done.bytes} bytes gzipped to ${done.gzipBytes}`],
    failed: failed.length > 0,
  };
}

export default {
  operands: '[IN_DIR OUT_DIR]',
  arities: [0, 2],
  help: `Gzips each file under IN_DIR to OUT_DIR/${FILES}/PATH.gz, reads it back as a check, and lists the
originals' hashes in OUT_DIR/${MANIFEST}, for sha256sum -c. OUT_DIR must be new or empty, and may be
inside IN_DIR. Symbolic links, pipes and devices are named and skipped. A file that fails is named,
the rest are written, and the exit status is 1. With no arguments, works on files that it makes.`,
  flags: { count: { value: 'N', help: `how many files to make (default: ${COUNT.fallback})` } },

  async run(invocation) {
    const { files, flags, log } = invocation;
    if (files.length > 0) {
      if (files.includes('')) throw new UsageError('The name of a folder is empty.');
      if (flags.count === undefined) return archive(files[0], files[1], invocation);
      throw new UsageError('--count sizes the made tree, so it cannot go with folders.');
    }
    const count = wholeNumber(flags, 'count', COUNT);
    return inTemporaryFolder(async (folder) => {
      const [from, to] = [join(folder, 'in'), join(folder, 'out')];
      const { checkManifest } = writeSampleTree(from, count);
      log(`Archiving ${count} made files`);
      const result = await archive(from, to, invocation);
      checkManifest(to);
      return result;
    });
  },
} satisfies Example;
