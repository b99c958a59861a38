// The operations that the dense classes call. They are loaded when the first structure is made.
export * from './all-to-all.js';
export * from './copy-between-layouts-and-set.js';
export * from './create.js';
export * from './fold-and-scan.js';
export * from './map.js';
export * from './permute-and-broadcast.js';
export * from './read-and-serialize.js';
export * from './stencil.js';
