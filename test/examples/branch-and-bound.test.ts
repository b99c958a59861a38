import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { BranchAndBound } from 'ossature';
import { describe, expect, it } from 'vitest';
import { bestFirst } from '../../examples/algorithms/best-first.js';
import { knapsackSearch } from '../../examples/algorithms/knapsack.js';
import { allTours, tspSearch } from '../../examples/algorithms/tsp.js';
import { readKnapsack } from '../../examples/input/knapsack-file.js';
import { readTsplib } from '../../examples/input/tsplib.js';
import { range, useRuntime } from '../runtimes.js';
import { root, runCommand } from './command.js';
import { scratchFolder } from './scratch.js';

const { folder, write } = scratchFolder();
const data = join(root, '../shared/data');
const example = (...args) =>
  runCommand([process.execPath, 'build/examples/main.js', ...args], { env: { INIT_CWD: folder } });

describe('the algorithms', () => {
  it('find the tour that trying every order finds', () => {
    const shortest = (distance, last, rest) =>
      rest.length === 0
        ? distance(last, 0)
        : Math.min(
            ...rest.map(
              (city, at) => distance(last, city) + shortest(distance, city, rest.toSpliced(at, 1)),
            ),
          );
    const weights = fc.array(fc.integer({ min: -3, max: 30 }), { minLength: 64, maxLength: 64 });
    fc.assert(
      fc.property(
        fc.integer({ min: 2, max: 8 }),
        weights,
        fc.constantFrom(1, 4),
        (size, all, unit) => {
          const distance = (a, b) =>
            a === b ? 0 : all[8 * Math.min(a, b) + Math.max(a, b)] / unit;
          const matrix = Float64Array.from(range(size * size), (at) =>
            distance(Math.floor(at / size), at % size),
          );
          const search = tspSearch({ size, matrix });
          const best = shortest(distance, 0, range(size).slice(1));
          // From a poor tour, the search has to find the best one and not only confirm it.
          for (const heuristic of [
            search.heuristic,
            () => ({ ...allTours(), tour: range(size) }),
          ]) {
            expect(bestFirst({ ...search, heuristic }, allTours()).value).toBe(best);
          }
        },
      ),
      { seed: 1, numRuns: 200 },
    );
  });

  it('find the packing that trying every subset finds', () => {
    const item = fc.tuple(fc.nat(30), fc.nat(30));
    fc.assert(
      fc.property(fc.array(item, { maxLength: 10 }), fc.nat(100), (items, capacity) => {
        const total = (chosen, field) => chosen.reduce((sum, at) => sum + items[at][field], 0);
        const profits = range(2 ** items.length)
          .map((mask) => range(items.length).filter((at) => (mask >> at) & 1))
          .map((chosen) => (total(chosen, 1) <= capacity ? total(chosen, 0) : 0));
        const instance = {
          capacity,
          profits: items.map(([p]) => p),
          weights: items.map(([, w]) => w),
        };
        const { search, root, itemsOf } = knapsackSearch(instance);
        const chosen = itemsOf(bestFirst(search, root).solution);
        expect(total(chosen, 0)).toBe(Math.max(...profits));
        expect(total(chosen, 1)).toBeLessThanOrEqual(capacity);
      }),
      { seed: 1, numRuns: 200 },
    );
  });
});

describe('the TSPLIB reader', () => {
  const read = (text) => readTsplib(write('cities.tsp', text));
  const explicit = (format, weights) =>
    `DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: ${format}\nEDGE_WEIGHT_SECTION\n${weights}\n`;
  const plane = (type, cities) =>
    `DIMENSION: 2\nEDGE_WEIGHT_TYPE: ${type}\nNODE_COORD_SECTION\n${cities}\n`;

  it.each([
    ['FULL_MATRIX', '9 1 2 3\n1 9 4 5\n2 4 9 6\n3 5 6 9'],
    ['UPPER_ROW', '1 2 3 4 5 6'],
    ['LOWER_COL', '1 2 3 4 5 6'],
    ['LOWER_ROW', '1 2 4 3 5 6'],
    ['UPPER_COL', '1 2 4 3 5 6'],
    ['UPPER_DIAG_ROW', '0 1 2 3 0 4 5 0 6 0'],
    ['LOWER_DIAG_COL', '0 1 2 3 0 4 5 0 6 0'],
    ['LOWER_DIAG_ROW', '0 1 0 2 4 0 3 5 6 0'],
    ['UPPER_DIAG_COL', '0 1 0 2 4 0 3 5 6 0'],
  ])('reads %s', async (format, weights) => {
    const { matrix } = await read(explicit(format, weights));
    expect([...matrix]).toEqual([0, 1, 2, 3, 1, 0, 4, 5, 2, 4, 0, 6, 3, 5, 6, 0]);
  });

  it.each([
    ['EUC_2D', '1 0 0\n2 1.0e+01 1e1', 14],
    ['CEIL_2D', '1 0 0\n2 10 10', 15],
    ['ATT', '1 0 0\n2 10 10', 5],
    // Thirty minutes each side of the equator make one degree, which is 111.3 km.
    ['GEO', '1 -0.30 0\n2 0.30 0', 112],
  ])('measures %s', async (type, cities, distance) => {
    expect((await read(plane(type, cities))).matrix[1]).toBe(distance);
  });

  it('takes the header as real files spell it', async () => {
    const text =
      '\ufeffNAME:two\r\ncomment : a: b\r\nTYPE: TSP (remark)\r\nDimension 2\r\nEDGE_WEIGHT_TYPE\t:\teuc_2d \r\n' +
      'NODE_COORD_TYPE : TWOD_COORDS\r\nNODE_COORD_SECTION :\r\n\r\n 0002 0 0\r\n0001\t3\t4\r\n EOF\r\nrubbish';
    expect(await read(text)).toMatchObject({ name: 'two', labels: [2, 1], matrix: { 1: 5 } });
  });

  it.each([
    ['', /is empty/],
    [plane('EUC_2D', '1 0 0'), /:4: .* only 1 of its 2 cities.*truncated/],
    [plane('EUC_2D', '1 0 0\n2 5'), /:5: .*two coordinates/],
    [plane('EUC_2D', '1 0 0\n1 5 5'), /:5: .*city 1 a second time/],
    [plane('EUC_2D', '1 0 0\n2 1,5 5'), /:5: .*must be numbers/],
    [plane('EUC_2D', '1 0 0\n2 1 5\n3 1 1'), /:6: .*goes past the 2 cities/],
    [plane('EUC_3D', ''), /:2: .*EUC_3D.* not supported.*EUC_2D/],
    [explicit('UPPER_ROW', '1 2 3\nEOF'), /:6: .*only 3 of its 6 weights/],
    [explicit('FULL_MATRIX', '0 1 2 3\n7 0 4 5'), /:6: .*symmetric/],
    [explicit('FUNCTION', '1'), /:4: .*needs an EDGE_WEIGHT_FORMAT/],
    ['NAME: x\nTYPE: ATSP', /:2: .*ATSP.* not supported/],
    ['DIMENSION: 3\nFIXED_EDGES_SECTION', /:2: .*not supported/],
    ['DIMENSION: 85900', /:1: .*limit of 2000/],
    ['DIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO', /:2: .*no NODE_COORD_SECTION/],
  ])('refuses %j', (text, message) => expect(read(text)).rejects.toThrow(message));
});

describe('the knapsack reader', () => {
  const read = (text) => readKnapsack(write('items.kp', text));

  it.each(['\n3\n9\n\n1 2\n3 4\n5 6', '3 9\r\n1\t2\r\n3 4\r\n5 6\r\n1 0 1\r\n'])(
    'reads %j',
    async (text) => {
      expect(await read(text)).toMatchObject({
        capacity: 9,
        profits: [1, 3, 5],
        weights: [2, 4, 6],
      });
    },
  );

  it.each([
    ['', /is empty/],
    ['2', /:1: .*before the capacity/],
    ['2\n9\n1 2', /:3: .*after 1 of 2 items/],
    ['2\n9\n1 2\n3', /:4: .*a profit and a weight/],
    ['1\n9\n1 2\n3 4', /:4: .*goes past the 1 items/],
    ['1\n9\n1 -2', /:3: .*negative/],
    ['2\n9\n1e14 1\n0.001 1', /profits add up to more than 15 digits/],
  ])('refuses %j', (text, message) => expect(read(text)).rejects.toThrow(message));
});

describe('the commands', () => {
  it('pack decimals exactly', async () => {
    write('tenths.kp', '3\n0.3\n0.1 0.1\n0.25 0.3\n0.2 0.2\n');
    expect((await example('knapsack', 'tenths.kp')).stdout).toBe(
      'profit 0.3, optimal\nitems 1 3\n',
    );
  });

  it("draw a tour, with the file's name as text", async () => {
    const cities = '1 0 0\n2 3 4\n3 3 0\n4 0 4';
    write(
      'box.tsp',
      `NAME: <b>&\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n${cities}`,
    );
    const { stdout } = await example('tsp', 'box.tsp', '--svg', 'box.svg');
    expect(stdout).toMatch(/^length 14, optimal\ntour 1 (3 2 4|4 2 3)\n$/);
    const picture = readFileSync(join(folder, 'box.svg'), 'utf8');
    expect(picture.match(/<circle/g)).toHaveLength(4);
    expect(picture).toContain('<title>&#60;b&#62;&#38;: length 14');
  });

  it('say when a result is not proved', async () => {
    const { value, bound, optimal } = JSON.parse(
      (await example('knapsack', '--time-limit', '0', '--json')).stdout,
    );
    expect(optimal).toBe(false);
    expect(bound).toBeGreaterThan(value);
  });
});

describe('the published optima', () => {
  const runtime = useRuntime({ threads: 2 });
  const prove = async (search, problem) =>
    (await new BranchAndBound(search).run([problem], { runtime }).toArray())[0];
  const solvers = {
    tsp: async (file) => prove(tspSearch(await readTsplib(file)), allTours()),
    knapsack: async (file) => {
      const { search, root } = knapsackSearch(await readKnapsack(file));
      return prove(search, root);
    },
  };

  it.for([
    ['tsp', 'tsplib', '.tsp', ['burma14', 'gr17', 'bayg29', 'bays29', 'att48', 'eil51']],
    ['knapsack', 'knapsack', '.kp', ['strong-50', 'uncorrelated-1000']],
  ])('are proved by %s', async ([name, set, ending, instances], { skip }) => {
    skip(!existsSync(join(data, set)), `../shared/data/${set} is absent`);
    const optima = readFileSync(join(data, set, 'optima.txt'), 'utf8');
    const command = async (file) => JSON.parse((await example(name, file, '--json')).stdout);
    for (const [at, instance] of instances.entries()) {
      // One instance checks the command, and the others need no process of their own.
      const result = await (at === 0 ? command : solvers[name])(join(data, set, instance + ending));
      const value = Number(new RegExp(`^${instance} : (\\d+)`, 'm').exec(optima)[1]);
      expect(result, instance).toMatchObject({ value, optimal: true });
    }
  });
});
