// The travelling salesman on BranchAndBound.
import { writeFile } from 'node:fs/promises';
import { tourLength } from './algorithms/tours.js';
import { allTours, randomCities, tspSearch } from './algorithms/tsp.js';
import type { Example } from './cli/example.js';
import { SEARCH_FLAGS, searchWithFlags, verdict } from './cli/search-flags.js';
import { drawTour } from './cli/tour-picture.js';
import { userPath } from './input/text.js';
import { MAX_CITIES, readTsplib, type TspFile } from './input/tsplib.js';

const RANDOM_CITIES = 60;

function randomFile(): TspFile {
  const labels = Array.from({ length: RANDOM_CITIES }, (_, city) => city + 1);
  return { name: `${RANDOM_CITIES} random cities`, labels, ...randomCities(RANDOM_CITIES, 1) };
}

function checkTour(problem: TspFile, tour: readonly number[], length: number): void {
  if (tour.length !== problem.size || new Set(tour).size !== problem.size) {
    throw new Error('The tour does not visit each city once.');
  }
  if (tourLength(problem, tour) !== length) throw new Error(`The tour is not ${length} long.`);
}

export default {
  operands: '[FILE]',
  arities: [0, 1],
  help: `Finds the shortest tour of a symmetric TSPLIB file (- for standard input), and proves it.
It reads EUC_2D, CEIL_2D, GEO, ATT and every EXPLICIT layout, of up to ${MAX_CITIES} cities.
A proof is in reach up to about 100 cities; beyond that, give --time-limit or --gap.
With no FILE, takes ${RANDOM_CITIES} random cities.`,
  flags: { ...SEARCH_FLAGS, svg: { value: 'FILE', help: 'draw the tour into FILE' } },

  async run(invocation) {
    const { files, flags, log } = invocation;
    const problem = files.length > 0 ? await readTsplib(files[0]) : randomFile();
    const result = await searchWithFlags(tspSearch(problem), allTours(), invocation);
    const found = result.solution.tour!;
    checkTour(problem, found, result.value);
    const tour = [...found.slice(found.indexOf(0)), ...found.slice(0, found.indexOf(0))];
    const solution = tour.map((city) => problem.labels[city]);
    const lines = [`length ${verdict(result)}`, `tour ${solution.join(' ')}`];

    if (flags.svg !== undefined) {
      const caption = [problem.name, lines[0]].filter(Boolean).join(': ');
      const picture = drawTour(caption, tour, problem.labels, problem.points);
      await writeFile(userPath(flags.svg), picture).catch((cause: Error) => {
        // The search may have been long, so its result is not lost with the picture.
        lines.forEach((line) => log(line));
        throw new Error(`Cannot write ${flags.svg}: ${cause.message}`, { cause });
      });
    }
    return { json: { ...result, solution }, lines };
  },
} satisfies Example;
