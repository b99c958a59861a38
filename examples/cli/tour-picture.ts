import type { Point } from '../algorithms/tsp.js';

const SIDE = 800;
const MARGIN = 40;

/** Leaves out the characters that XML cannot hold, and escapes the markup. */
function asText(text: string): string {
  return text.replace(/\p{C}/gu, '').replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

function aroundCircle(count: number): Point[] {
  const angle = (2 * Math.PI) / count;
  return Array.from({ length: count }, (_, at) => [Math.sin(at * angle), Math.cos(at * angle)]);
}

/** An SVG of the tour. Cities with no `points` stand on a circle, in the order of the file. */
export function drawTour(
  caption: string,
  tour: readonly number[],
  labels: readonly number[],
  points: readonly Point[] = aroundCircle(labels.length),
): string {
  const [xs, ys] = [points.map(([x]) => x), points.map(([, y]) => y)];
  const [left, top] = [Math.min(...xs), Math.max(...ys)];
  const [width, height] = [Math.max(...xs) - left, top - Math.min(...ys)];
  const scale = SIDE / (Math.max(width, height) || 1);
  const place = (offset: number): string => (MARGIN + scale * offset).toFixed(1);
  const spots = points.map(([x, y]) => [place(x - left), place(top - y)]);
  const box = [SIDE + 2 * MARGIN, Math.ceil(scale * height) + 2 * MARGIN];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${box.join(' ')}" font-family="sans-serif" font-size="10">`,
    `<title>${asText(caption)}</title>`,
    '<rect width="100%" height="100%" fill="white"/>',
    `<text x="${MARGIN}" y="20" font-size="14">${asText(caption)}</text>`,
    `<polygon points="${tour.map((city) => spots[city].join()).join(' ')}" fill="none" stroke="steelblue" stroke-width="2" stroke-linejoin="round"/>`,
    ...spots.map(
      ([x, y], city) =>
        `<circle cx="${x}" cy="${y}" r="3"/><text x="${x}" y="${y}" dx="5" dy="-5">${labels[city]}</text>`,
    ),
    '</svg>\n',
  ].join('\n');
}
