// `ossature report`: turns a trace file into an HTML page.
import { writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { reasonOf } from '../../report/format.js';
import { renderPage } from '../../report/page/page.js';
import { readTrace } from '../../report/read-trace.js';
import { OssatureError } from '../../serialize/errors.js';
import type { Command } from '../command.js';

export default {
  help: `TRACE

Writes one self-contained page about a run that was given { trace: 'run.json' }: its topology
coloured by load, a timeline and the stages' figures. For run.json the page is run.html, beside it.`,
  options: {},
  operands: 1,
  async run(_options, [path]) {
    const page = renderPage(basename(path), readTrace(path));
    const output = `${path.replace(/\.json$/i, '')}.html`;
    try {
      writeFileSync(output, page);
    } catch (cause) {
      const message = `${output} cannot be written: ${reasonOf(cause)}. Copy the trace to another folder.`;
      throw new OssatureError('INVALID_FILE', message, { cause });
    }
    console.log(output);
  },
} satisfies Command;
