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
const counts = [
  'items',
  'workers',
  'busyMs',
  'waitingMs',
  'copyMs',
  'bytes',
  'batches',
  'largestBatch',
  'retries',
  'dropped',
  'steals',
  'pruned',
] as const;
const stage = z.object({
  name: z.string(),
  kind: z.string(),
  ...(Object.fromEntries(counts.map((key) => [key, amount])) as Record<
    (typeof counts)[number],
    typeof amount
  >),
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
    ts: amount,
    dur: amount,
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
      stages: z.array(stage),
      bottleneck: z.string(),
      threadDeaths: amount,
    }),
    error: z.string().optional(),
  }),
});

export type ParsedTrace = z.infer<typeof file>;

function isShape(part: unknown, stages: number, depth: number): boolean {
  if (typeof part === 'number') return Number.isInteger(part) && part >= 0 && part < stages;
  const parts = group.safeParse(part).data?.parts;
  return (
    depth < MAX_DEPTH &&
    parts !== undefined &&
    parts.every((inner) => isShape(inner, stages, depth + 1))
  );
}

function refusal(path: string, reason: string): OssatureError {
  // The reason may quote the file, which must not steer the terminal.
  return new OssatureError('INVALID_FILE', `${path} ${reason.replace(/\p{Cc}+/gu, ' ')}`);
}

function readText(path: string): string {
  let bytes: Buffer | undefined;
  try {
    const found = statSync(path);
    if (found.isFile() && found.size <= MAX_MIB * 2 ** 20) bytes = readFileSync(path);
  } catch (error) {
    throw refusal(path, `cannot be read: ${reasonOf(error)}.`);
  }
  if (!bytes) throw refusal(path, `is not a file of up to ${MAX_MIB} MiB, as a trace is.`);
  if (bytes.length === 0) throw refusal(path, 'is empty. A trace is written when its run ends.');
  if (bytes.toString('hex', 0, 2) === '1f8b') throw refusal(path, 'is gzipped. Unpack it first.');
  try {
    return decodeText(bytes);
  } catch {
    throw refusal(path, 'is not UTF-8 or UTF-16 text. Save it as UTF-8.');
  }
}

export function readTrace(path: string): ParsedTrace {
  const refuse = (reason: string): never => {
    throw refusal(path, reason);
  };
  const text = readText(path);
  let json: { ossature?: { version?: unknown } } | null = null;
  try {
    json = JSON.parse(text);
  } catch (error) {
    refuse(`is not a whole JSON file (${(error as Error).message}).`);
  }
  const version = json?.ossature?.version;
  if (version === undefined)
    refuse("is not a trace of Ossature's. Record one with { trace: 'run.json' }.");
  if (typeof version === 'number' && version > TRACE_VERSION)
    refuse(`has format ${version}, from a later Ossature. Upgrade this one.`);
  const { data, error } = file.safeParse(json);
  if (!data)
    return refuse(`is damaged at ${error.issues[0].path.join('.')}: ${error.issues[0].message}.`);
  if (!isShape(data.ossature.shape, data.ossature.stats.stages.length, 0))
    refuse('is damaged at ossature.shape.');
  return data;
}
