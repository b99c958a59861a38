// All that the public class loads with the first matrix, but for the file formats.
export { checkIndex, checkPosition } from '../submatrix-grid.js';
export { elementwise, foldIndex, foldValues } from './capture-calls.js';
export { create, fromEntries, fromRows, pack, rearranged, unpack } from './create.js';
export { multiply } from './multiply.js';
export { count, countIn, element, entries, gather, line, localElement } from './read.js';
export { rotateAll, rotateOne } from './rotate.js';
export { setPrecision, show } from './show.js';
export { setElement } from './set-elements.js';
