import { join } from 'node:path';
import sharp from 'sharp';
import { scramble } from './noise.js';

/** An opaque picture of waves and grain, which compresses about as well as a photograph. */
function paint(width: number, height: number, seed: number): Uint32Array {
  const wave = (length: number, period: number): Float64Array =>
    Float64Array.from({ length }, (_, at) => Math.sin(at / period + seed));
  const [across, down, slant] = [wave(width, 37), wave(height, 53), wave(width + height, 91)];
  const pixels = new Uint32Array(width * height);
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at++) {
      const base = 120 + (scramble(at + seed) & 15);
      const [r, g, b] = [across[x] * down[y], slant[x + y], across[x] * slant[x + y]];
      pixels[at] =
        0xff000000 | (base + 110 * r) | ((base + 110 * g) << 8) | ((base + 110 * b) << 16);
    }
  }
  return pixels;
}

export async function writeSamples(
  folder: string,
  count: number,
  width: number,
  height: number,
): Promise<void> {
  for (let seed = 0; seed < count; seed++) {
    const bytes = new Uint8Array(paint(width, height, seed).buffer);
    await sharp(bytes, { raw: { width, height, channels: 4 } })
      .jpeg()
      .toFile(join(folder, `sample-${seed}.jpg`));
  }
}
