// Muesli's names for the methods of a sparse matrix. The class, its type and the local view all derive
// their aliases from this table.

/** Each alias, and the method that it stands for, whose name the dense structures use too. */
export const SPARSE_ALIASES = {
  zip: 'zipWith',
  zipIndex: 'zipWithIndex',
  zipInPlace: 'zipWithInPlace',
  zipIndexInPlace: 'zipWithIndexInPlace',
  rotateColumn: 'rotateCol',
  rotateColumns: 'rotateCols',
  getColumn: 'getCol',
  getElementCountInColumn: 'getElementCountInCol',
  getRowCount: 'getRows',
  getColumnCount: 'getCols',
  getElement: 'at',
  setElement: 'set',
  getElementLocal: 'get',
  print: 'show',
} as const;

/** The aliases, each with the type of its method in `Matrix`. */
export type SparseAliases<Matrix> = {
  [Alias in keyof typeof SPARSE_ALIASES]: Matrix[(typeof SPARSE_ALIASES)[Alias] & keyof Matrix];
};
