// All that the public classes call. It is loaded when the first array or matrix is made.
export {
  broadcast,
  broadcastPartition,
  permute,
  planPermutePartition,
  rotate,
} from './permute-and-broadcast.js';
export { copy, create, from } from './create.js';
export { fold, planScan } from './fold-and-scan.js';
export { map, mapPartitionInPlace, mapStencil } from './map.js';
export { at, gather, pack, show, unpack, viewOf } from './read.js';
export { allToAll, broadcastLine, copyWithGap, gatherInto, set } from './copy-elements.js';
