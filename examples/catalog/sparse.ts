export default {
  pagerank: 'ranks the nodes of a graph in a .mtx file with a DistributedSparseMatrix',
} satisfies Record<string, string>;
