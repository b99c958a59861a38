// Reads a trace file for `ossature report`, and checks it, since it may come from anywhere.
import { readFileSync, statSync } from 'node:fs';
// eslint-disable-next-line @typescript-eslint/no-restricted-imports -- only `ossature report` loads this file
import { z } from 'zod';
import { OssatureError } from '../serialize/errors.js';
import { decodeText } from '../serialize/text.js';
import { reasonOf } from './format.js';
import { TRACE_VERSION, type TopologyShape } from './trace-format.js';

const MAX_MIB = 256;
/** Each level of a topology, of which there are at most 1,000, makes up to two of its shape. */
const MAX_DEPTH = 2100;

const amount = z.number().nonnegative();
const stage = z.object({
  name: z.string(),
  kind: z.string(),
  items: amount,
  workers: amount,
  busyMs: amount,
  waitingMs: amount,
  copyMs: amount,
  bytes: amount,
  batches: amount,
  largestBatch: amount,
  retries: amount,
  dropped: amount,
  steals: amount,
  pruned: amount,
});
const group = z.object({
  label: z.string().optional(),
  flow: z.enum(['series', 'parallel']),
  parts: z.array(z.unknown()),
});
const place = { name: z.string(), pid: z.number(), tid: z.number() };
const event = z.discriminatedUnion('ph', [
  z.object({
    ph: z.literal('X'),
    ...place,
    /** In microseconds. */
    ts: amount,
    dur: amount,
    /** Present where short spans have been joined: the part of the time that they took. */
    args: z.object({ busy: amount }).optional(),
  }),
  z.object({ ph: z.literal('M'), ...place, args: z.object({ name: z.string() }) }),
]);
const file = z.object({
  traceEvents: z.array(event),
  ossature: z.object({
    version: z.literal(TRACE_VERSION),
    shape: z.custom<TopologyShape>(),
    stats: z.object({
      durationMs: amount,
      stages: z.array(stage).readonly(),
      bottleneck: z.string(),
      threadDeaths: amount,
    }),
    /** The message of the error that ended the run, if one did. */
    error: z.string().optional(),
  }),
});

export type TraceEvent = z.infer<typeof event>;
export type TraceFile = z.infer<typeof file>;

function isShape(part: unknown, stages: number, depth: number): boolean {
  if (typeof part === 'number') return Number.isInteger(part) && part >= 0 && part < stages;
  const parts = group.safeParse(part).data?.parts;
  return (
    depth < MAX_DEPTH &&
    parts !== undefined &&
    parts.every((inner) => isShape(inner, stages, depth + 1))
  );
}

function refuse(path: string, reason: string): never {
  // The reason may quote the file, which must not send control codes to the terminal.
  throw new OssatureError('INVALID_FILE', `${path} ${reason.replace(/\p{Cc}+/gu, ' ')}`);
}

function readText(path: string): string {
  let bytes: Buffer | undefined;
  try {
    const found = statSync(path);
    if (found.isFile() && found.size <= MAX_MIB * 2 ** 20) bytes = readFileSync(path);
  } catch (error) {
    refuse(path, `cannot be read: ${reasonOf(error)}.`);
  }
  if (!bytes) refuse(path, `is not a file of up to ${MAX_MIB} MiB, as a trace is.`);
  if (bytes.length === 0) refuse(path, 'is empty. A trace is written when its run ends.');
  if (bytes.toString('hex', 0, 2) === '1f8b') refuse(path, 'is gzipped. Unpack it first.');
  try {
    return decodeText(bytes);
  } catch {
    refuse(path, 'is not UTF-8 or UTF-16 text. Save it as UTF-8.');
  }
}

export function readTrace(path: string): TraceFile {
  const text = readText(path);
  let json: { ossature?: { version?: unknown } } | null = null;
  try {
    json = JSON.parse(text);
  } catch (error) {
    refuse(path, `is not a whole JSON file (${(error as Error).message}).`);
  }
  const version = json?.ossature?.version;
  if (version === undefined)
    refuse(path, "is not a trace of Ossature's. Record one with { trace: 'run.json' }.");
  if (typeof version === 'number' && version > TRACE_VERSION)
    refuse(path, `has format ${version}, from a later Ossature. Upgrade this one.`);
  const { data, error } = file.safeParse(json);
  if (!data)
    refuse(path, `is damaged at ${error.issues[0].path.join('.')}: ${error.issues[0].message}.`);
  if (!isShape(data.ossature.shape, data.ossature.stats.stages.length, 0))
    refuse(path, 'is damaged at ossature.shape.');
  return data;
}
