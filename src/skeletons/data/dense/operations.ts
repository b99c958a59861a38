// All that the public classes call. It is loaded when the first array or matrix is made.
export {
  broadcast,
  broadcastPartition,
  permute,
  planPermutePartition,
  rotate,
} from './communication.js';
export { copy, create, from } from './creation.js';
export { fold, planScan } from './folds.js';
export { map, mapPartitionInPlace, mapStencil } from './maps.js';
export { at, gather, pack, show, unpack, viewOf } from './reading.js';
export { allToAll, broadcastLine, copyWithGap, gatherInto, set } from './transfers.js';
