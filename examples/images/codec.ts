// Files to pixels and back, with sharp. Workers import this module themselves.
import { rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { randomUUID } from 'node:crypto';
import sharp from 'sharp';
import type { Job } from './files.js';

// Each file is read once, so a cache would only hold memory.
sharp.cache(false);

export interface Picture {
  job: Job;
  width: number;
  height: number;
  hasAlpha: boolean;
  pixels: Uint32Array;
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
  return { job, width: info.width, height: info.height, hasAlpha, pixels };
}

/** The output appears whole or not at all, and a link in its place is replaced, not followed. */
export async function encode({ job, width, height, hasAlpha, pixels }: Picture): Promise<Job> {
  const bytes = new Uint8Array(pixels.buffer, pixels.byteOffset, pixels.byteLength);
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
