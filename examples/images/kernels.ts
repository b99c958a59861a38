// The filters. An image is rows of 32-bit pixels, with red in the lowest byte and alpha in the highest.
import { Kernel, Pipeline, type Skeleton } from 'ossature/gpu';
import { gaussianLevels, scramble } from './noise.js';

type Rows = number[][];

export interface Noise {
  seed: number;
  /** The standard deviation, in steps of 255. */
  sigma: number;
}

const red = (pixel: number): number => pixel & 255;
const green = (pixel: number): number => (pixel >>> 8) & 255;
const blue = (pixel: number): number => (pixel >>> 16) & 255;
const clamp = (value: number): number => Math.min(Math.max(value, 0), 255);
/** Rec. 601 luma, in whole numbers so that every back end rounds alike. */
const luma = (p: number): number => (77 * red(p) + 150 * green(p) + 29 * blue(p) + 128) >> 8;
/** `pixel`'s alpha, with a new colour. */
const recolour = (pixel: number, r: number, g: number, b: number): number =>
  (pixel & 0xff000000) | r | (g << 8) | (b << 16);

const type = 'uint32';

function noise({ seed, sigma }: Noise): Skeleton {
  const levels = gaussianLevels(sigma);
  const salt = scramble(seed);
  return new Kernel(
    function noise(image: Rows) {
      const { x, y } = this.thread;
      const pixel = image[y][x];
      // Noise follows a pixel's row in the whole image, however that is cut into segments.
      const row = y + (this.uniforms.partitionStart | 0);
      const bits = scramble((row * this.output.x + x) ^ salt);
      const r = clamp(red(pixel) + levels[bits & 1023]);
      const g = clamp(green(pixel) + levels[(bits >>> 10) & 1023]);
      const b = clamp(blue(pixel) + levels[(bits >>> 20) & 1023]);
      return recolour(pixel, r, g, b);
    },
    { type, uniforms: { partitionStart: 0 } },
  );
}

function solarise(): Skeleton {
  const fold = (value: number): number => (value > 127 ? 255 - value : value);
  return new Kernel(
    function solarise(image: Rows) {
      const pixel = image[this.thread.y][this.thread.x];
      return recolour(pixel, fold(red(pixel)), fold(green(pixel)), fold(blue(pixel)));
    },
    { type },
  );
}

function mirror(): Skeleton {
  return new Kernel(
    function mirror(image: Rows) {
      return image[this.thread.y][this.output.x - 1 - this.thread.x];
    },
    { type },
  );
}

function grayscale(): Skeleton {
  return new Kernel(
    function grayscale(image: Rows) {
      const pixel = image[this.thread.y][this.thread.x];
      const gray = luma(pixel);
      return recolour(pixel, gray, gray, gray);
    },
    { type },
  );
}

/** A Gaussian of sigma 1, across and then down. A read past an edge gives the pixel at that edge. */
function blur(): Skeleton {
  const pass = (dx: number, dy: number): Skeleton =>
    new Kernel(
      function blur(image: Rows) {
        const { x, y } = this.thread;
        const at = (step: number): number => image[y + step * dy][x + step * dx];
        const weigh = (of: (pixel: number) => number): number =>
          (of(at(-2)) + 4 * of(at(-1)) + 6 * of(at(0)) + 4 * of(at(1)) + of(at(2)) + 8) >> 4;
        return recolour(at(0), weigh(red), weigh(green), weigh(blue));
      },
      { type },
    );
  return new Pipeline(pass(1, 0), pass(0, 1));
}

function sobel(): Skeleton {
  return new Kernel(
    function sobel(image: Rows) {
      const { x, y } = this.thread;
      const at = (dx: number, dy: number): number => luma(image[y + dy][x + dx]);
      const across = at(1, -1) + 2 * at(1, 0) + at(1, 1) - at(-1, -1) - 2 * at(-1, 0) - at(-1, 1);
      const down = at(-1, 1) + 2 * at(0, 1) + at(1, 1) - at(-1, -1) - 2 * at(0, -1) - at(1, -1);
      const edge = clamp(Math.round(Math.sqrt(across * across + down * down)));
      return recolour(image[y][x], edge, edge, edge);
    },
    { type },
  );
}

/** `reach` is how many rows above and below a pixel the filter reads. */
const filters = {
  noise: { make: noise, reach: 0 },
  solarise: { make: solarise, reach: 0 },
  mirror: { make: mirror, reach: 0 },
  blur: { make: blur, reach: 2 },
  sobel: { make: sobel, reach: 1 },
  grayscale: { make: grayscale, reach: 0 },
};

export type FilterName = keyof typeof filters;
export const filterNames = Object.keys(filters) as FilterName[];
export const PAPER_FILTERS: readonly FilterName[] = ['noise', 'solarise', 'mirror'];

export interface Chain {
  body: Skeleton;
  /** How many rows a segment needs beyond its own, on each side. */
  halo: number;
}

export function chainOf(names: readonly FilterName[], settings: Noise): Chain {
  return {
    body: new Pipeline(...names.map((name) => filters[name].make(settings)), { name: 'filters' }),
    halo: names.reduce((rows, name) => rows + filters[name].reach, 0),
  };
}
