// The operations of a sparse matrix, loaded when the first one is made. Those that `invoke` calls are
// exported under the name of their method, and take the matrix and the name that the user wrote.
export { checkIndex, checkPosition } from '../submatrix-grid.js';
export { copy, copy as transpose, create, fromEntries, fromRows, pack, unpack } from './create.js';
export { fold, foldIndex } from './fold.js';
export { map, map as mapIndex, map as mapInPlace, map as mapIndexInPlace } from './map.js';
export { multiply } from './multiply.js';
export { at, entries, gather, get, getCols, getRows } from './read.js';
export { count as getElementCount, getFillRate } from './read.js';
export { countIn as getElementCountInRow, countIn as getElementCountInCol } from './read.js';
export { line as getRow, line as getCol } from './read.js';
export { rotateAll as rotateRows, rotateAll as rotateCols } from './rotate.js';
export { rotateOne as rotateRow, rotateOne as rotateCol } from './rotate.js';
export { set } from './set-elements.js';
export { setPrecision, show } from './show.js';
export { zip as zipWith, zip as zipWithIndex } from './zip.js';
export { zip as zipWithInPlace, zip as zipWithIndexInPlace } from './zip.js';
