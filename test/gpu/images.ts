// The filters, written a channel at a time from their definitions, to compare the example with.
import sharp from 'sharp';

export async function load(file) {
  const { data, info } = await sharp(file)
    .rotate()
    .toColourspace('srgb')
    .ensureAlpha()
    .raw()
    .toBuffer({ resolveWithObject: true });
  return { data, width: info.width, height: info.height };
}

/** `colour` gets a reader of the neighbours, which repeats the edges, and the channel. Alpha is kept. */
const recolour =
  (colour) =>
  ({ data, width, height }) => {
    const result = Buffer.from(data);
    const within = (at, length) => Math.min(Math.max(at, 0), length - 1);
    for (let at = 0; at < data.length; at++) {
      const [x, y] = [(at >> 2) % width, Math.floor((at >> 2) / width)];
      const near = (dx, dy, channel) =>
        data[4 * (within(y + dy, height) * width + within(x + dx, width)) + channel];
      if (at % 4 < 3) result[at] = colour(near, at % 4);
    }
    return { data: result, width, height };
  };

const luma = (near, dx, dy) =>
  Math.round((77 * near(dx, dy, 0) + 150 * near(dx, dy, 1) + 29 * near(dx, dy, 2)) / 256);
const sum = (weights, term) =>
  weights.reduce((total, weight, at) => total + weight * term(at - (weights.length >> 1)), 0);
const smooth = (dx, dy) =>
  recolour((near, c) => Math.round(sum([1, 4, 6, 4, 1], (d) => near(d * dx, d * dy, c)) / 16));

export const reference = {
  mirror: ({ data, width, height }) => {
    const pixels = new Uint32Array(new Uint8Array(data).buffer);
    for (let y = 0; y < height; y++) pixels.subarray(y * width, (y + 1) * width).reverse();
    return { data: Buffer.from(pixels.buffer), width, height };
  },
  solarise: (image) => {
    const data = Buffer.from(image.data);
    for (let at = 0; at < data.length; at++)
      if (at % 4 < 3 && data[at] > 127) data[at] = 255 - data[at];
    return { ...image, data };
  },
  grayscale: recolour((near) => luma(near, 0, 0)),
  blur: (image) => smooth(0, 1)(smooth(1, 0)(image)),
  sobel: recolour((near) => {
    const across = sum([1, 2, 1], (d) => luma(near, 1, d) - luma(near, -1, d));
    const down = sum([1, 2, 1], (d) => luma(near, d, 1) - luma(near, d, -1));
    return Math.min(255, Math.round(Math.hypot(across, down)));
  }),
};
