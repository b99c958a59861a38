// A loop that is compiled for one segment's steps, so that V8 inlines them and boxes no number between them.
import { compileInRealm } from '../../serialize/realm.js';
import { SKIPPED } from '../sources/splittable.js';
import { isThenable } from '../thenable.js';
import type { BatchContext } from './batch-context.js';
import { NO_STEP, REPORT_BYTES, type CompiledLoop, type ItemLoop } from './item-loop.js';
import { SOME_POSITION, type StepConfig, type StepKind } from './protocol.js';

/** The clock is read after a block of items, which grows to this many while it takes less than `BLOCK_MS`. */
const MAX_BLOCK = 256;
const BLOCK_MS = 0.05;
/** A FlatMap's longer arrays, and its iterators, are left to the general loop, which reads the clock within them. */
const MAX_LIST = 64;
/** After this many blocks the general loop takes an item, and times its steps. */
const BLOCKS = 64;

/** Takes the items before `stop` through all steps. It leaves the rest of an unusual item to `loop`. */
type Block = (loop: ItemLoop, stop: number) => void;

let compiledCount = 0;

/** The code that takes `value` through the steps from `step` on. */
function stepsText(steps: readonly StepConfig[], step: number): string {
  if (step === steps.length) {
    return `loop.emit(value, position); if (reporter.outputs.bytes > ${REPORT_BYTES}) stop = 0;`;
  }
  const { kind, retries } = steps[step];
  const [out, list, taken, passed] = ['out', 'list', 'taken', 'passed'].map((name) => name + step);
  const leave = (result: string): string =>
    `{ loop.value = value; result = ${result}; break all; }`;
  const enter = `step = ${step}; ${retries > 0 ? 'loop.value = value;' : ''}`;
  if (kind === 'reduce') {
    return `${enter} if (!isStarted) ${leave('SKIPPED')}
      const ${out} = f${step}(total, value);
      if (${out} === undefined || isThenable(${out})) ${leave(out)}
      total = ${out};`;
  }
  const call = `${enter} const ${out} = f${step}(value);`;
  const rest = stepsText(steps, step + 1);
  if (kind === 'flatMap') {
    return `${call} if (!Array.isArray(${out}) || ${out}.length > ${MAX_LIST}) ${leave(out)}
      for (${list} = ${out}, ${taken} = 0; ${taken} < ${out}.length;) {
        value = ${out}[${taken}++]; ${passed}++; ${rest}
      }
      ${list} = undefined;`;
  }
  const use = kind === 'map' ? `value = ${out};` : `if (!${out}) continue; ${passed}++;`;
  return `${call} if (isThenable(${out})) ${leave(out)} ${use} ${rest}`;
}

function blockText(steps: readonly StepConfig[]): string {
  const each = (kinds: StepKind[], text: (step: number) => string): string =>
    steps.map(({ kind }, step) => (kinds.includes(kind) ? text(step) : '')).join('');
  return `(SKIPPED, isThenable, ${steps.map((_, step) => `f${step}`)}) => (loop, stop) => {
    const { items, reporter } = loop, { partial } = reporter;
    let position = loop.position, step = ${NO_STEP}, result = SKIPPED;
    ${each(['reduce'], () => 'const { isStarted } = partial; let total = partial.value;')}
    ${each(['filter', 'flatMap'], (step) => `let passed${step} = 0;`)}
    ${each(['flatMap'], (step) => `let list${step}, taken${step} = 0;`)}
    try {
      all: for (; position < stop; position++, step = ${NO_STEP}) {
        let value = items.at(position);
        if (typeof value === 'symbol') { reporter.skipped++; continue; }
        ${stepsText(steps, 0)}
      }
    } finally {
      loop.position = position;
      loop.step = step;
      ${each(['reduce'], () => 'partial.value = total;')}
      ${each(['filter', 'flatMap'], (step) => `reporter.outputCounts[${step}] += passed${step};`)}
      ${each(['flatMap'], (step) => `if (list${step}) loop.expand(${step}, list${step}).taken = taken${step};`)}
    }
    if (result !== SKIPPED) loop.handle(result);
  }`;
}

/** Gives undefined unless each item goes through all the steps at once, with no time limit. */
export function compileLoop({
  config,
  context,
  functions,
}: BatchContext): CompiledLoop | undefined {
  const { steps, pipelined } = config;
  if (pipelined || steps[0].timeoutMs !== undefined) return undefined;
  // V8 shares type feedback among equal texts, so a number makes this one differ.
  const text = `'use strict';(${blockText(steps)}) // ${++compiledCount}`;
  const bind = compileInRealm(text, { filename: 'ossature:loop' })() as (
    ...all: unknown[]
  ) => Block;
  const block = bind(SKIPPED, isThenable, ...functions);
  let size = 1;
  return (loop, sliceEnd) => {
    const { outputs } = loop.reporter;
    let before = loop.clock.restart();
    // A mark for each call would cost as much as a cheap call does.
    context.marker.enter(loop.assignment.id, SOME_POSITION, 0);
    for (let blocks = 0; blocks < BLOCKS && before <= sliceEnd; blocks++) {
      if (loop.isMidItem || loop.position >= loop.end || outputs.bytes > REPORT_BYTES) return;
      block(loop, Math.min(loop.end, loop.position + size));
      const now = loop.clock.restart();
      if (now - before < BLOCK_MS) size = Math.min(MAX_BLOCK, size * 2);
      else if (now - before > BLOCK_MS * 8) size = 1;
      before = now;
    }
  };
}
