// Turns lanes' reports into outcomes, and outcomes into output.
import { MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel, Failure } from '../../runtime/flow/channel.js';
import { indexAt } from '../../runtime/flow/chunk.js';
import { countCopy, notesOf } from '../../runtime/stats.js';
import type { Codec } from '../../serialize/contract.js';
import type { OssatureError, StageError } from '../../serialize/errors.js';
import type { RunContext } from '../plan.js';
import type { SourceSpec } from '../sources/piece-queue.js';
import { applyOnError, stageError, type StagePolicy } from '../stage-errors.js';
import type { Batch, Lane, Outcome, SegmentStage } from './batch.js';
import { Fault, type ItemFailure } from './fault.js';
import { originOf, withoutRefused, type OutputList } from './output-list.js';
import { SOURCE_STEP, type BatchReport } from './protocol.js';

/** A trace has a track for this many of a segment's lanes. */
const TRACED_LANES = 8;

/** What a segment's items go through. */
export interface SegmentParts {
  readonly stages: readonly SegmentStage[];
  /** If the workers make the items. */
  readonly source?: SourceSpec | undefined;
  /** A write to a capture that was stopped is a fault like any other. */
  readonly survivesWrites?: boolean;
}

function policyAt(parts: SegmentParts, step: number): Pick<StagePolicy, 'stage' | 'onError'> {
  if (step !== SOURCE_STEP) return parts.stages[step];
  return { stage: parts.source!.stage, onError: parts.source!.source.onError };
}

export function reduces({ stages }: SegmentParts): boolean {
  return stages[stages.length - 1].kind === 'reduce';
}

/** The bytes that limit a batch's size. A partial result does not shrink with its batch. */
export function weightOf({ input, outcome }: Batch, parts: SegmentParts): number {
  if (reduces(parts)) return input.bytes;
  const forCount = (outcome!.values.length * MAX_BATCH_BYTES) / MAX_BATCH_ITEMS;
  return Math.max(input.bytes, outcome!.bytes, forCount);
}

/** Threads' own spans leave out the time for which calls wait, so such stages get these too. */
export function traceFlight(
  { trace }: RunContext,
  { stages }: SegmentParts,
  label: string,
  lane: Lane,
  ms: number,
): void {
  if (!trace || lane.id >= TRACED_LANES || !notesOf(stages[0].stage).waits) return;
  const end = performance.now();
  trace.span('batches in flight', `${label} #${lane.id}`, label, end - ms, end);
}

/** The error for an item that was lost with its thread, and cannot be sent again. */
export function lossError(
  { numbering }: RunContext,
  { stages }: SegmentParts,
  index: number | undefined,
  cause: OssatureError,
): StageError {
  const location = index === undefined ? undefined : numbering.locate(index);
  return stageError(cause.code, stages[0].stage.name, location, cause);
}

/** Whether one of its faults will end the stream. */
export function isFatal({ failures }: Outcome, parts: SegmentParts): boolean {
  return failures.some(
    ({ step, fault }) =>
      policyAt(parts, step).onError === 'fail' ||
      (fault.code === 'CAPTURE_WRITE' && !parts.survivesWrites),
  );
}

function addToStats(report: BatchReport, { stages, source }: SegmentParts): void {
  const { faults = [], shares, retries, steals = 0, pruned = 0, packMs } = report;
  // Reading a piece is the workers' own work, and no copy from the caller.
  const unpackMs = source ? 0 : report.unpackMs;
  const faultsAt = (step: number): number => faults.filter((fault) => fault.step === step).length;
  const workMs = report.items > 0 ? Math.max(0, report.ms - unpackMs - packMs) : 0;
  let items = report.items - (report.skipped ?? 0) - faultsAt(SOURCE_STEP);
  if (source) source.stage.items += items;
  if (report.items > 0) stages[0].stage.copyMs += unpackMs;
  stages[stages.length - 1].stage.copyMs += packMs;
  stages.forEach(({ stage, kind }, step) => {
    stage.items += items;
    stage.busyMs += workMs * (shares?.[step] ?? 1);
    stage.retries += retries?.[step] ?? 0;
    stage.steals += steals;
    stage.pruned += pruned;
    items = kind === 'map' ? items - faultsAt(step) : (report.outputCounts?.[step] ?? 0);
  });
}

/** Decodes a report, and adds it to the stages' statistics. */
export function record(report: BatchReport, parts: SegmentParts, codec: Codec): Outcome {
  const { faults = [], origins, items, bytes } = report;
  const step = parts.stages.length - 1;
  const last = parts.stages[step];
  addToStats(report, parts);
  const refused = new Map<number, OssatureError>();
  const start = performance.now();
  let list: OutputList = { values: codec.decode(report.packet, refused), origins };
  countCopy(last.stage, start, bytes);
  let failures = faults.map((fault): ItemFailure => {
    const { position, step, item } = fault;
    return { position, step, item, fault: Fault.decode(fault, codec) };
  });
  if (refused.size > 0) {
    const rest = (list = withoutRefused(list, refused, step, last.onError !== 'fail'));
    failures = [...failures, ...rest.failures].sort((a, b) => a.position - b.position);
  }
  return { values: list.values, origins: list.origins, items, bytes, failures };
}

/** Tells the Farms around how many outputs each item has in place of itself. */
function recount(outcome: Outcome, indexOf: (at: number) => number, context: RunContext): void {
  const changes = new Int32Array(outcome.items + 1).fill(-1, 0, outcome.items);
  for (let at = 0; at < outcome.values.length; at++) changes[originOf(outcome, at)]++;
  // `applyOnError` counts these.
  for (const { position } of outcome.failures) changes[position]++;
  changes.forEach((change, at) => change !== 0 && context.recount!(indexOf(at), change));
}

function adviceOn({ step, fault, item }: ItemFailure, parts: SegmentParts): string | undefined {
  if (parts.stages[step]?.kind === 'reduce' && fault.code === 'NOT_SERIALIZABLE')
    return 'In a Reduce this may be the accumulator, which is sent to the caller to be merged.';
  return item === undefined ? undefined : parts.source?.source.adviceOn?.(item);
}

/** Writes a batch's outputs, as far as the first fault that ends the stream. */
export function deliver(
  { input, outcome }: Batch,
  parts: SegmentParts,
  context: RunContext,
  output: Channel,
): Failure | undefined {
  const { values, origins, items, bytes, failures, nextIndex } = outcome!;
  const hasHandler = ({ step }: ItemFailure): boolean =>
    typeof policyAt(parts, step).onError === 'function' && step !== SOURCE_STEP;
  const inputs = failures.some((one) => one.item === undefined && hasHandler(one)) && input.read();
  const numbers = input.finish(items);
  const indexOf = (at: number): number =>
    at === items && nextIndex !== undefined ? nextIndex : indexAt(numbers, at);
  if (!origins && failures.length === 0 && values.length === items) {
    return void output.write({
      items: values,
      first: numbers.first,
      indexes: numbers.indexes,
      bytes,
    });
  }
  if (context.recount) recount(outcome!, indexOf, context);
  let written = 0;
  const writeThrough = (position: number): void => {
    const [from, indexes] = [written, [] as number[]];
    for (; written < values.length && originOf(outcome!, written) <= position; written++) {
      indexes.push(indexOf(originOf(outcome!, written)));
    }
    const part = indexes.length === values.length ? values : values.slice(from, written);
    const share = (bytes * part.length) / values.length;
    output.write({ items: part, first: indexes[0], indexes, bytes: share });
  };
  for (const one of failures) {
    const { position, step, fault } = one;
    writeThrough(position);
    const [index, policy] = [indexOf(position), policyAt(parts, step)];
    const item = inputs && hasHandler(one) ? inputs.at(position) : one.item;
    const advice = adviceOn(one, parts);
    const location = context.numbering.locate(index);
    const error = stageError(fault.code, policy.stage.name, location, fault.cause, {
      detail: fault.detail,
      advice,
    });
    const failure = applyOnError(context, policy, { error, index, item });
    if (failure) return failure;
  }
  writeThrough(Infinity);
  return undefined;
}
