// Turns lanes' reports into outcomes, and outcomes into output.
import type { Channel, Failure } from '../../runtime/flow/channel.js';
import { indexAt } from '../../runtime/flow/chunk.js';
import { countCopy } from '../../runtime/stats.js';
import type { Codec } from '../../serialize/contract.js';
import type { OssatureError } from '../../serialize/errors.js';
import { applyOnError, stageError } from '../stage-errors.js';
import type { RunContext } from '../plan.js';
import type { Batch, ItemFailure, Outcome, SegmentStage } from './batch.js';
import type { BatchReport } from './protocol.js';
import { Fault } from './fault.js';

/** Decodes a report, and adds it to the stages' statistics. */
export function record(
  report: BatchReport,
  stages: readonly SegmentStage[],
  codec: Codec,
): Outcome {
  const { faults = [], shares, retries, steals = 0, pruned = 0, unpackMs, packMs } = report;
  const last = stages[stages.length - 1].stage;
  const workMs = report.count > 0 ? Math.max(0, report.ms - unpackMs - packMs) : 0;
  if (report.count > 0) stages[0].stage.copyMs += unpackMs;
  last.copyMs += packMs;
  stages.forEach(({ stage }, step) => {
    stage.items += report.count - faults.filter((fault) => fault.step < step).length;
    stage.busyMs += workMs * (shares?.[step] ?? 1);
    stage.retries += retries?.[step] ?? 0;
    stage.steals += steals;
    stage.pruned += pruned;
  });
  const refused = new Map<number, OssatureError>();
  const start = performance.now();
  let outputs = codec.decode(report.packet, refused);
  countCopy(last, start, report.bytes);
  const failures: ItemFailure[] = faults.map((fault) => {
    return { position: fault.position, step: fault.step, fault: Fault.decode(fault, codec) };
  });
  if (refused.size > 0) {
    const faulty = new Set(faults.map(({ position }) => position));
    const positions = [...Array(report.count).keys()].filter((position) => !faulty.has(position));
    const step = stages.length - 1;
    for (const [at, cause] of refused) {
      failures.push({ position: positions[at], step, fault: Fault.wrap(cause) });
    }
    failures.sort((a, b) => a.position - b.position);
    outputs = outputs.filter((_, at) => !refused.has(at));
  }
  return { outputs, bytes: report.bytes, failures };
}

/** Writes a batch's outputs, as far as the first fault that ends the stream. */
export function deliver(
  { chunk, outcome }: Batch,
  stages: readonly SegmentStage[],
  context: RunContext,
  output: Channel,
): Failure | undefined {
  const { outputs, bytes, failures } = outcome!;
  if (failures.length === 0) return void output.write({ ...chunk, items: outputs, bytes });
  let faults = 0;
  for (let position = 0; position < chunk.items.length; position++) {
    const index = indexAt(chunk, position);
    if (failures[faults]?.position !== position) {
      output.put(outputs[position - faults], index, bytes / outputs.length);
      continue;
    }
    const { step, fault } = failures[faults++];
    const error = stageError(fault.code, stages[step].stage.name, index, fault.cause, fault.detail);
    const failure = applyOnError(context, stages[step], error, chunk.items[position]);
    if (failure) return failure;
  }
  return undefined;
}
