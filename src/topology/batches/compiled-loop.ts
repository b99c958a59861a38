// A loop that is compiled for one segment's steps, so that V8 inlines them and boxes no number between them.
import { compileInRealm } from '../../serialize/realm.js';
import { SKIPPED } from '../sources/splittable.js';
import { isThenable } from '../thenable.js';
import type { BatchContext } from './batch-context.js';
import { NO_STEP, REPORT_BYTES, type CompiledLoop, type ItemLoop } from './item-loop.js';
import { SOME_POSITION, type StepConfig } from './protocol.js';

/** The clock is read after a block of items, which grows to this many while it takes less than `BLOCK_MS`. */
const MAX_BLOCK = 256;
const BLOCK_MS = 0.05;
/** After this many blocks the general loop takes an item, and times its steps. */
const BLOCKS = 64;

/** Takes the items before `stop` through all steps. It leaves the rest of an unusual item to `loop`. */
type Block = (loop: ItemLoop, stop: number) => void;

let compiledCount = 0;

function stepText({ kind, retries }: StepConfig, step: number): string {
  const leave = (result: string): string => `{ loop.value = value; result = ${result}; break; }`;
  const enter = `step = ${step}; ${retries > 0 ? 'loop.value = value;' : ''}`;
  if (kind === 'reduce') {
    return `${enter} if (!isStarted) ${leave('SKIPPED')}
      const next = f${step}(total, value);
      if (next === undefined || isThenable(next)) ${leave('next')}
      total = next;`;
  }
  const call = `${enter} const out${step} = f${step}(value); if (isThenable(out${step})) ${leave(`out${step}`)}`;
  return `${call} ${kind === 'map' ? `value = out${step};` : `if (!out${step}) continue; passed${step}++;`}`;
}

function blockText(steps: readonly StepConfig[]): string {
  const filters = [...steps.keys()].filter((step) => steps[step].kind === 'filter');
  const reduces = steps[steps.length - 1].kind === 'reduce';
  return `(SKIPPED, isThenable, ${steps.map((_, step) => `f${step}`)}) => (loop, stop) => {
    const { items, reporter } = loop, { partial } = reporter;
    ${reduces ? 'const { isStarted } = partial; let total = partial.value;' : ''}
    let position = loop.position, step = ${NO_STEP}, result = SKIPPED;
    ${filters.map((step) => `let passed${step} = 0;`).join('')}
    try {
      for (; position < stop; position++, step = ${NO_STEP}) {
        let value = items.at(position);
        if (typeof value === 'symbol') { reporter.skipped++; continue; }
        ${steps.map(stepText).join('\n')}
        ${reduces ? '' : `loop.emit(value, position); if (reporter.outputs.bytes > ${REPORT_BYTES}) stop = 0;`}
      }
    } finally {
      loop.position = position;
      loop.step = step;
      ${reduces ? 'partial.value = total;' : ''}
      ${filters.map((step) => `reporter.outputCounts[${step}] += passed${step};`).join('')}
    }
    if (result !== SKIPPED) loop.handle(result);
  }`;
}

/** Gives undefined unless each item goes through all the steps at once, with at most one output and no time limit. */
export function compileLoop({
  config,
  context,
  functions,
}: BatchContext): CompiledLoop | undefined {
  const { steps, pipelined } = config;
  const isSimple = ({ kind, timeoutMs }: StepConfig): boolean =>
    kind !== 'flatMap' && timeoutMs === undefined;
  if (pipelined || !steps.every(isSimple)) return undefined;
  // V8 shares type feedback among equal texts, so a number makes this one differ.
  const text = `'use strict';(${blockText(steps)}) // ${++compiledCount}`;
  const bind = compileInRealm(text, { filename: 'ossature:loop' })() as (
    ...all: unknown[]
  ) => Block;
  const block = bind(SKIPPED, isThenable, ...functions);
  let size = 1;
  return (loop, sliceEnd) => {
    const { outputs } = loop.reporter;
    let before = performance.now();
    // A mark for each call would cost as much as a cheap call does.
    context.marker.enter(loop.assignment.id, SOME_POSITION, 0);
    for (let blocks = 0; blocks < BLOCKS && before <= sliceEnd; blocks++) {
      if (loop.isMidItem || loop.position >= loop.end || outputs.bytes > REPORT_BYTES) return;
      block(loop, Math.min(loop.end, loop.position + size));
      const now = performance.now();
      if (now - before < BLOCK_MS) size = Math.min(MAX_BLOCK, size * 2);
      else if (now - before > BLOCK_MS * 8) size = 1;
      before = now;
    }
  };
}
