import type { Noise } from './kernels.js';
import { gaussianLevels, scramble } from './noise.js';

/** Noise, solarise and mirror as one would write them by hand: one loop, on one thread. */
export function plainFilters({
  seed,
  sigma,
}: Noise): (pixels: Uint32Array, width: number) => Uint32Array {
  const levels = gaussianLevels(sigma);
  const salt = scramble(seed);
  // Clamping and solarising as one look-up, since branches on noise cannot be predicted.
  const tones = Uint8Array.from({ length: 2304 }, (_, at) =>
    Math.max(0, Math.min(at - 1024, 1279 - at)),
  );
  return (pixels, width) => {
    const result = new Uint32Array(pixels.length);
    for (let row = 0; row < pixels.length; row += width) {
      for (let x = 0; x < width; x++) {
        const pixel = pixels[row + x];
        const bits = scramble((row + x) ^ salt);
        const r = tones[1024 + (pixel & 255) + levels[bits & 1023]];
        const g = tones[1024 + ((pixel >>> 8) & 255) + levels[(bits >>> 10) & 1023]];
        const b = tones[1024 + ((pixel >>> 16) & 255) + levels[(bits >>> 20) & 1023]];
        result[row + width - 1 - x] = (pixel & 0xff000000) | r | (g << 8) | (b << 16);
      }
    }
    return result;
  };
}
