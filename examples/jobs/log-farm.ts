import type { ResourceLimits } from 'node:worker_threads';
import { Atomic, Farm, move, StageError, type Runtime } from 'ossature';
import { readBlocks, type Block } from './log-blocks.js';
import { mergeTallies, type LogJob, type Summary } from './log-summary.js';
import { tallyBlock } from './log-tally.js';

/**
 * Left alone, V8 doubles a thread's young generation at some point in a long run, which takes about
 * 28 MiB more. Nothing here outlives its block, so the job has no use for that.
 */
export const THREAD_LIMITS: ResourceLimits = { maxYoungGenerationSizeMb: 24 };

/** The caller reads and merges; the threads parse. Flow control keeps memory constant. */
export async function summarizeLog(job: LogJob, runtime: Runtime): Promise<Summary> {
  const { file, query } = job;
  async function* blocks(): AsyncGenerator<Block> {
    for await (const block of readBlocks(file)) yield block === 'overlong' ? block : move(block);
  }
  const tally = new Farm(new Atomic((block: Block) => tallyBlock(query, block)));
  try {
    return await mergeTallies(job, tally.run(blocks, { runtime }));
  } catch (error) {
    // A source's failure is a file that cannot be read, which its own message says best.
    throw error instanceof StageError && error.code === 'STAGE_FAILED' ? error.cause : error;
  }
}
