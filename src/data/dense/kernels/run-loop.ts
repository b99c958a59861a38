// The kernel of a fused loop: compiles it, and runs it over one piece.
import { describe } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { compact, type Values } from '../../element-types.js';
import type { Callee, Kernel } from '../../engine/kernel-interface.js';
import { specialise } from '../../engine/specialise-loop.js';
import { asNumber, convert } from '../../engine/convert-or-refuse-result.js';
import { indexAt, runLength, type DensePiece } from '../tile-layout.js';
import { loopSource, type FoldPhase, type LoopParams } from './generate-loop.js';

class LoopState {
  acc: unknown = undefined;
  failure: { thrown: unknown; step: number } | undefined = undefined;
  readonly convert = convert;
  readonly asNumber = asNumber;

  outside(radius: number, ...offset: unknown[]): never {
    const message = `the offset (${offset.map(describe).join(', ')}) is not a whole number from -${radius} to ${radius}. To reach further, raise \`radius\`.`;
    throw new OssatureError('INDEX_OUT_OF_RANGE', message);
  }
}

type CompiledLoop = (
  callees: readonly Callee[],
  data: readonly Values[],
  state: LoopState,
  ...range: [from: number, to: number, top: number, left: number, width: number]
) => number;

/** The steps to skip once these have failed: they, and those that touch what such a step writes. */
function withDependents({ statements }: LoopParams, failed: readonly number[]): number[] {
  const steps = new Set(failed);
  const failedSlots = new Set<number | undefined>();
  for (const { step, from, to } of statements) {
    if ([...from, to].some((slot) => slot !== undefined && failedSlots.has(slot))) steps.add(step);
    if (steps.has(step)) failedSlots.add(to);
  }
  return [...steps].sort((a, b) => a - b);
}

export const loop: Kernel<LoopParams, unknown> = (params, { callees, skipped, fail }) => {
  const { layout, ending, statements } = params;
  const state = new LoopState();
  const compile = (failed: readonly number[], phase: FoldPhase): CompiledLoop =>
    specialise(`${params.key} ${failed} ${phase}`, callees, () =>
      loopSource(params, callees, failed, phase),
    );
  const usual: Partial<Record<FoldPhase, CompiledLoop>> = {};
  const foldStep = statements.at(-1)!.step;
  let failed = skipped;

  /** Goes from `from` to `to`. After a throw, the steps that do not depend on it go on. */
  function runRange(
    part: number,
    data: readonly Values[],
    from: number,
    to: number,
    first: boolean,
  ): void {
    const { row, col, cols } = layout.tiles[part];
    for (let at = from; at < to;) {
      const isNumber =
        ending !== undefined && typeof state.acc === 'number' && !failed.includes(foldStep);
      const phase = first ? 'first' : isNumber ? 'number' : 'any';
      const code =
        failed === skipped ? (usual[phase] ??= compile(failed, phase)) : compile(failed, phase);
      at = code(callees, data, state, at, to, row, col, cols);
      if (!state.failure) continue;
      fail(state.failure.thrown, state.failure.step, indexAt(layout, part, at));
      failed = withDependents(params, [...failed, state.failure.step]);
      state.failure = undefined;
      if (statements.every(({ step }) => failed.includes(step))) return;
    }
  }

  return (piece, data) => {
    const { part, from, to } = piece;
    failed = skipped;
    if (!ending) return runRange(part, data, from, to, false);
    const length = runLength(layout, piece, ending === 'rows' || ending === 'cols');
    const partials: unknown[] = [];
    if (ending === 'cols') state.acc = partials;
    for (let at = from, run = (piece as DensePiece).run; at < to; at += length, run++) {
      let start = at;
      if (ending === 'scan' && indexAt(layout, part, at) > 0) state.acc = data[1][run];
      else if (ending !== 'cols') runRange(part, data, at, ++start, true);
      runRange(part, data, start, at + length, ending === 'cols' && at === from);
      if (ending !== 'cols' && ending !== 'scan') partials.push(state.acc);
    }
    if (ending === 'scan' || failed.includes(foldStep)) return undefined;
    return partials.length === 1 && typeof partials[0] === 'number'
      ? partials[0]
      : compact(partials);
  };
};
