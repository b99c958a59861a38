// PageRank by power iteration: each step is one product of a sparse matrix with a vector.
import { DistributedSparseMatrix, type Runtime, type SparseEntries } from 'ossature';
import { randomIntegers } from './algorithms/random.js';
import { wholeNumber } from './cli/command-line.js';
import { UsageError, type Example } from './cli/example.js';
import { userPath } from './input/text.js';

const NODES = { min: 1, max: 2_000_000, fallback: 100_000 };
const TOP = { min: 1, max: 2 ** 31, fallback: 10 };
const MOST_NODES = 50_000_000;
const LINKS_PER_NODE = 10;
const TOLERANCE = 1e-12;

/** A web in which links favour the first pages. */
function randomGraph(nodes: number, runtime: Runtime): DistributedSparseMatrix {
  const count = LINKS_PER_NODE * nodes;
  const rows = randomIntegers(count, nodes, 1);
  const cols = randomIntegers(count, 2 ** 30, 2).map((n) => nodes * (n / 2 ** 30) ** 3);
  const values = new Float64Array(count).fill(1);
  return DistributedSparseMatrix.fromEntries(nodes, nodes, { rows, cols, values }, { runtime });
}

async function pageRank(
  graph: DistributedSparseMatrix,
  damping: number,
): Promise<{ ranks: Float64Array; iterations: number }> {
  const nodes = graph.getRows();
  const links = graph.map(() => 1);
  const degrees = await links.multiply(new Float64Array(nodes).fill(1));
  // Row j has the share of its rank that each node passes to node j.
  const shares = links.mapIndexInPlace((from) => damping / degrees[from]).transpose();
  links.dispose();

  let [ranks, next] = [new Float64Array(nodes).fill(1 / nodes), new Float64Array(nodes)];
  for (let iterations = 1; ; iterations++) {
    await shares.multiply(ranks, next);
    // What no link carries, from dead ends and from random jumps, goes to all nodes alike.
    let carried = 0;
    for (let node = 0; node < nodes; node++) carried += next[node];
    let change = 0;
    for (let node = 0; node < nodes; node++) {
      next[node] += (1 - carried) / nodes;
      change += Math.abs(next[node] - ranks[node]);
    }
    [ranks, next] = [next, ranks];
    // The second test ends a run in which rounding keeps the change above the tolerance.
    if (change < TOLERANCE || 2 * damping ** iterations < TOLERANCE) return { ranks, iterations };
  }
}

/** How far the ranks are from solving PageRank's equation, by a plain loop over the links. */
function residual({ rows, cols }: SparseEntries, ranks: Float64Array, damping: number): number {
  const degrees = new Int32Array(ranks.length);
  for (const from of rows) degrees[from]++;
  const stuck = ranks.reduce((sum, rank, node) => (degrees[node] === 0 ? sum + rank : sum), 0);
  const wanted = new Float64Array(ranks.length).fill(
    (1 - damping + damping * stuck) / ranks.length,
  );
  rows.forEach((from, k) => (wanted[cols[k]] += (damping * ranks[from]) / degrees[from]));
  return wanted.reduce((sum, rank, node) => sum + Math.abs(rank - ranks[node]), 0);
}

export default {
  operands: '[FILE]',
  arities: [0, 1],
  help: `Ranks the nodes of a graph, and prints the best with their ranks. FILE is a square matrix in
Matrix Market format, gzipped or not, or - for standard input. A non-zero element in row i and
column j is a link from node i to node j; its value is ignored. Nodes count from 1, as in the file.
With no file, ranks a random graph. Checks the ranks against the equation that defines them.`,
  flags: {
    damping: { value: 'D', help: 'the chance of following a link (default: 0.85)' },
    top: { value: 'N', help: `how many nodes to print (default: ${TOP.fallback})` },
    nodes: { value: 'N', help: `the size of the random graph (default: ${NODES.fallback})` },
  },

  async run({ files: [file], flags, runtime, log }) {
    const damping = Number(flags.damping ?? 0.85);
    if (flags.damping?.trim() === '' || !(damping >= 0 && damping <= 0.999)) {
      throw new UsageError(`--damping takes a number from 0 to 0.999, not "${flags.damping}".`);
    }
    if (file !== undefined && flags.nodes !== undefined) {
      throw new UsageError('--nodes sizes the random graph, so it cannot go with a file.');
    }
    const shown = wholeNumber(flags, 'top', TOP);
    const source = file === '-' ? process.stdin : file && userPath(file);
    const graph =
      source === undefined
        ? randomGraph(wholeNumber(flags, 'nodes', NODES), runtime)
        : await DistributedSparseMatrix.fromMatrixMarket(source, { runtime });
    const [nodes, cols] = [graph.getRows(), graph.getCols()];
    if (nodes !== cols) {
      throw new Error(`${file} is ${nodes} × ${cols}, but the matrix of a graph is square.`);
    }
    if (nodes === 0 || nodes > MOST_NODES) {
      throw new Error(`${file} has ${nodes} nodes, but this example takes 1 to ${MOST_NODES}.`);
    }
    const links = await graph.getElementCount();
    log(`Ranking ${nodes} nodes with ${links} links`);

    const { ranks, iterations } = await pageRank(graph, damping);
    const error = residual(await graph.entries(), ranks, damping);
    if (!(error < 1e-8)) throw new Error(`The ranks miss their equation by ${error}.`);
    log(`${iterations} iterations; the ranks meet their equation to ${error.toExponential(1)}`);

    const least = ranks.toSorted()[Math.max(0, nodes - shown)];
    const best: { node: number; rank: number }[] = [];
    ranks.forEach((rank, at) => rank > least && best.push({ node: at + 1, rank }));
    best.sort((a, b) => b.rank - a.rank);
    for (let at = 0; at < nodes && best.length < shown; at++) {
      if (ranks[at] === least) best.push({ node: at + 1, rank: least });
    }
    return {
      json: { nodes, links, damping, iterations, residual: error, top: best },
      lines: best.map(({ node, rank }) => `${node} ${rank.toPrecision(8)}`),
    };
  },
} satisfies Example;
