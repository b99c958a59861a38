// The paper's three filters in WGSL, on packed RGBA. Both sides of the overhead case run these texts.

const shader = (declarations: string, body: string): string => `
struct Size { width: u32, height: u32 }
@group(0) @binding(0) var<uniform> size: Size;
@group(0) @binding(1) var<storage, read> image: array<u32>;
@group(0) @binding(2) var<storage, read_write> result: array<u32>;
${declarations}
fn channels(pixel: u32) -> vec3i { return vec3i((vec3u(pixel) >> vec3u(0, 8, 16)) & vec3u(255)); }
fn recolour(pixel: u32, colour: vec3i) -> u32 {
  return (pixel & 0xff000000) | u32(colour.r | (colour.g << 8) | (colour.b << 16));
}
@compute @workgroup_size(${WORKGROUP}) fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= size.width) { return; }
  let at = id.y * size.width + id.x;
  ${body}
}`;

export const WORKGROUP = 128;

/** `noise` has the table of levels at binding 3. */
export function filterShaders(salt: number): Record<'noise' | 'solarise' | 'mirror', string> {
  return {
    noise: shader(
      '@group(0) @binding(3) var<storage, read> levels: array<i32>;',
      `var bits = at ^ ${salt >>> 0}u;
  bits = (bits ^ (bits >> 16)) * 0x85ebca6b;
  bits = (bits ^ (bits >> 13)) * 0xc2b2ae35;
  bits ^= bits >> 16;
  let noise = vec3i(levels[bits & 1023], levels[(bits >> 10) & 1023], levels[(bits >> 20) & 1023]);
  result[at] = recolour(image[at], clamp(channels(image[at]) + noise, vec3i(0), vec3i(255)));`,
    ),
    solarise: shader(
      '',
      'let colour = channels(image[at]);\n  result[at] = recolour(image[at], min(colour, 255 - colour));',
    ),
    mirror: shader('', 'result[at] = image[id.y * size.width + size.width - 1 - id.x];'),
  };
}
