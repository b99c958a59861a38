// Files to pixels and back, with sharp. Workers import this module themselves.
import { rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { randomUUID } from 'node:crypto';
import sharp from 'sharp';
import type { Job } from './files.js';

// Each file is read once, so a cache would only hold memory.
sharp.cache(false);

/** A frame, as a GPU skeleton takes one. */
export interface Picture {
  job: Job;
  hasAlpha: boolean;
  data: Uint32Array;
  shape: [width: number, height: number];
}

/** Any depth, palette or colour space becomes 8-bit sRGB with alpha, turned as its EXIF says. */
export async function decode(job: Job): Promise<Picture> {
  const image = sharp(job.input, { autoOrient: true });
  const { hasAlpha } = await image.metadata();
  const { data, info } = await image
    .toColourspace('srgb')
    .ensureAlpha()
    .raw()
    .toBuffer({ resolveWithObject: true });
  const pixels = new Uint32Array(data.buffer, data.byteOffset, data.length / 4);
  return { job, hasAlpha, data: pixels, shape: [info.width, info.height] };
}

/** The output appears whole or not at all, and a link in its place is replaced, not followed. */
export async function encode({
  job,
  hasAlpha,
  data,
  shape: [width, height],
}: Picture): Promise<Job> {
  const bytes = new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  const image = sharp(bytes, { raw: { width, height, channels: 4 } });
  const draft = join(dirname(job.output), `.${randomUUID()}.part`);
  try {
    await (hasAlpha ? image : image.removeAlpha()).png().toFile(draft);
    await rename(draft, job.output);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
  return job;
}
