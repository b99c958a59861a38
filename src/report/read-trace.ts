import { readFileSync, statSync } from 'node:fs';
// eslint-disable-next-line @typescript-eslint/no-restricted-imports -- only `ossature report` loads this file
import { z } from 'zod';
import { OssatureError } from '../serialize/errors.js';
import { decodeText } from '../serialize/text.js';
import { TRACE_VERSION, type Shape } from './trace-format.js';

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
    shape: z.custom<Shape>(),
    stats: z.object({
      durationMs: amount,
      stages: z.array(stage),
      bottleneck: z.string(),
      threadDeaths: amount,
    }),
    error: z.string().optional(),
  }),
});

export type Recording = z.infer<typeof file>;

function isShape(part: unknown, stages: number, depth: number): boolean {
  if (typeof part === 'number') return Number.isInteger(part) && part >= 0 && part < stages;
  const parts = group.safeParse(part).data?.parts;
  return (
    depth < MAX_DEPTH &&
    parts !== undefined &&
    parts.every((inner) => isShape(inner, stages, depth + 1))
  );
}

export function readTrace(path: string): Recording {
  const refuse = (reason: string): never => {
    throw new OssatureError('INVALID_FILE', `${path} ${reason}`);
  };
  let bytes: Buffer | undefined;
  try {
    if (statSync(path).size <= MAX_MIB * 2 ** 20) bytes = readFileSync(path);
  } catch (error) {
    refuse(`cannot be read (${(error as NodeJS.ErrnoException).code}).`);
  }
  if (!bytes) return refuse(`is over ${MAX_MIB} MiB, which no trace of Ossature's is.`);
  let json: { ossature?: { version?: unknown } } | null = null;
  try {
    json = JSON.parse(decodeText(bytes));
  } catch (error) {
    refuse(`is not a whole JSON file (${(error as Error).message.split('\n')[0]}).`);
  }
  const version = json?.ossature?.version;
  if (typeof version !== 'number')
    refuse("is not a trace of Ossature's. Record one with { trace: 'run.json' }.");
  if (Number(version) > TRACE_VERSION)
    refuse(`has format ${version}, from a later Ossature. Upgrade this one.`);
  const { data, error } = file.safeParse(json);
  if (!data)
    return refuse(`is damaged at ${error.issues[0].path.join('.')}: ${error.issues[0].message}.`);
  if (!isShape(data.ossature.shape, data.ossature.stats.stages.length, 0))
    refuse('is damaged at ossature.shape.');
  return data;
}
