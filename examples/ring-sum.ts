// The program of figure 1 in Brüll and Kuchen's paper on TPascal, for a ring of any size.
import { Ring } from 'ossature';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';

const NODES = { min: 1, max: 2000, fallback: 5 };

// In round i, each node hears from the two nodes that are i places away.
const ringSum = new Ring(async (own: number, node) => {
  let sum = own;
  let heard = { left: own, right: own };
  for (let distance = 1; 2 * distance <= node.size; distance++) {
    heard = await node.exchange({ left: heard.right, right: heard.left });
    // In a ring of even size, the farthest node is heard from on both sides.
    sum += 2 * distance === node.size ? heard.left : heard.left + heard.right;
  }
  return sum;
});

export default {
  operands: '',
  arities: [0],
  help: `Gives the nodes of a Ring the numbers 1 to N, and passes them both ways until every node
has the sum. Checks each node's sum against N(N + 1)/2.`,
  flags: { nodes: { value: 'N', help: `how many nodes (default: ${NODES.fallback})` } },

  async run({ flags, runtime }) {
    const nodes = wholeNumber(flags, 'nodes', NODES);
    const numbers = Array.from({ length: nodes }, (_, index) => index + 1);
    const [sums] = await ringSum.run([numbers], { runtime }).toArray();
    if (sums.length !== nodes || sums.some((sum) => sum !== (nodes * (nodes + 1)) / 2)) {
      throw new Error('A node has the wrong sum.');
    }
    return {
      json: { nodes, sum: sums[0] },
      lines: [`Each of ${nodes} nodes has the sum ${sums[0]}.`],
    };
  },
} satisfies Example;
