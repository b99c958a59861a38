// All that the public class loads with the first matrix, but for the file formats.
export { checkIndex, checkPosition } from './grid.js';
export { elementwise, foldIndex, foldValues } from './operations/calls.js';
export { create, fromEntries, fromRows, pack, rearranged, unpack } from './operations/create.js';
export { multiply } from './operations/multiply.js';
export { count, countIn, element, entries, gather, line, localElement } from './operations/read.js';
export { rotateAll, rotateOne } from './operations/rotate.js';
export { setPrecision, show } from './operations/show.js';
export { setElement } from './operations/write.js';
