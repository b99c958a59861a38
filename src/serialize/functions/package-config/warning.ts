// Telling the user of a configuration that does not reach the workers.
import type { Unconfigured } from '../../contract.js';
import { StageError } from '../../errors.js';

const warned = new Set<string>();

/** Warns of each once in a process. With `strict`, throws for all of them. */
export function reportUnconfigured(list: readonly Unconfigured[], strict: boolean): void {
  if (strict && list.length > 0) {
    const message = list.map((one) => one.message()).join('\n');
    throw new StageError('PACKAGE_CONFIGURED', message, { stage: list[0].stage });
  }
  for (const { key, message } of list) {
    if (warned.has(key)) continue;
    warned.add(key);
    process.emitWarning(message(), { type: 'OssatureWarning', code: 'PACKAGE_CONFIGURED' });
  }
}
