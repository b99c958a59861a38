// Cutting a picture into bands of rows that fit any device, and joining them again. A band brings
// the rows around it that its filters read, and those are cut off afterwards, so there is no seam.
import { move } from 'ossature';
import type { Frame } from 'ossature/gpu';
import type { Picture } from './codec.js';

export interface Segment extends Frame<Uint32Array> {
  picture: Omit<Picture, 'pixels'>;
  /** The picture's row at which `data` begins. */
  top: number;
  /** The picture's rows that are this segment's own. */
  from: number;
  to: number;
}

export interface Cut {
  /** About how many pixels a segment has. */
  size: number;
  halo: number;
  needsTop: boolean;
}

export function* split(
  { pixels, ...picture }: Picture,
  { size, halo, needsTop }: Cut,
): Generator<Segment> {
  const { width, height } = picture;
  const rows = Math.ceil(size / width);
  for (let from = 0; from < height; from += rows) {
    const to = Math.min(height, from + rows);
    const [top, bottom] = [Math.max(0, from - halo), Math.min(height, to + halo)];
    const data = rows >= height ? pixels : pixels.slice(top * width, bottom * width);
    const uniforms = needsTop ? { top } : undefined;
    yield { data: move(data), shape: [width, bottom - top], uniforms, picture, top, from, to };
  }
}

/** The segments come in order. */
export async function* join(segments: AsyncIterable<Segment>): AsyncGenerator<Picture> {
  let pixels: Uint32Array = new Uint32Array(0);
  for await (const { data, picture, top, from, to } of segments) {
    const { width, height } = picture;
    if (to - from === height) {
      yield { ...picture, pixels: move(data) };
      continue;
    }
    if (from === 0) pixels = new Uint32Array(width * height);
    pixels.set(data.subarray((from - top) * width, (to - top) * width), from * width);
    if (to === height) yield { ...picture, pixels: move(pixels) };
  }
}
