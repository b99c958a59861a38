export default {
  gauss: 'solves a linear system by Gaussian elimination on a DistributedMatrix',
  frobenius: 'the Frobenius norm of a DistributedMatrix, with mapReduce',
  cannon: "multiplies two matrices with Cannon's algorithm",
  'nbody-data': 'simulates gravity with a distributed matrix of bodies and a copy of it',
  'shortest-paths': 'all-pairs shortest paths, by squaring a matrix of distances',
  samplesort: 'sorts a DistributedArray with allToAll',
} satisfies Record<string, string>;
