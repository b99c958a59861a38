// Reads symmetric problems in the format of G. Reinelt's TSPLIB.
import type { Distances } from '../algorithms/tours.js';
import { distancesOf, straightLine, type Point } from '../algorithms/tsp.js';
import { NUMERAL } from './decimal.js';
import { lineError, readLines } from './text.js';

export const MAX_CITIES = 2000;
/** Sums of this many whole distances, each a few times this large, are exact. */
const MAX_MAGNITUDE = 1e12;

export interface TspFile extends Distances {
  name: string;
  /** The number that the file gives each city. */
  labels: number[];
  /** Where to draw each city, with y upwards, if the file says. */
  points: Point[] | undefined;
}

/** TSPLIB writes degrees and minutes as DDD.MM, and its published optima use this value of π. */
function radians(coordinate: number): number {
  const degrees = Math.trunc(coordinate);
  return (3.141592 * (degrees + (5 * (coordinate - degrees)) / 3)) / 180;
}

const measures: Record<string, (a: Point, b: Point) => number> = {
  EUC_2D: (a, b) => Math.round(straightLine(a, b)),
  CEIL_2D: (a, b) => Math.ceil(straightLine(a, b)),
  ATT: ([ax, ay], [bx, by]) => Math.ceil(Math.sqrt(((ax - bx) ** 2 + (ay - by) ** 2) / 10)),
  GEO: (a, b) => {
    const [latitudeA, longitudeA, latitudeB, longitudeB] = [...a, ...b].map(radians);
    const across = Math.cos(longitudeA - longitudeB);
    const [apart, together] = [Math.cos(latitudeA - latitudeB), Math.cos(latitudeA + latitudeB)];
    const cosine = 0.5 * ((1 + across) * apart - (1 - across) * together);
    return Math.trunc(6378.388 * Math.acos(Math.max(-1, Math.min(1, cosine))) + 1);
  },
};

/** Which cells a layout lists, row by row. By symmetry, one triangle's columns are the other's rows. */
const layouts: Record<string, (row: number, column: number) => boolean> = {
  FULL_MATRIX: () => true,
  UPPER_ROW: (row, column) => column > row,
  LOWER_ROW: (row, column) => column < row,
  UPPER_DIAG_ROW: (row, column) => column >= row,
  LOWER_DIAG_ROW: (row, column) => column <= row,
  UPPER_COL: (row, column) => column < row,
  LOWER_COL: (row, column) => column > row,
  UPPER_DIAG_COL: (row, column) => column <= row,
  LOWER_DIAG_COL: (row, column) => column >= row,
};

const choices: Record<string, readonly string[]> = {
  TYPE: ['TSP'],
  EDGE_WEIGHT_TYPE: [...Object.keys(measures), 'EXPLICIT'],
  EDGE_WEIGHT_FORMAT: [...Object.keys(layouts), 'FUNCTION'],
  NODE_COORD_TYPE: ['TWOD_COORDS', 'NO_COORDS'],
};
const IGNORED = ['COMMENT', 'DISPLAY_DATA_TYPE', 'EDGE_DATA_FORMAT', 'CAPACITY'];

interface Section {
  readonly name: string;
  readonly unit: string;
  readonly expected: number;
  count: number;
  add(fields: string[]): void;
}

class Parser {
  private name = '';
  private size = 0;
  private readonly header = new Map<string, string>();
  private readonly cities = new Map<string, Map<number, Point>>();
  private matrix: Float64Array | undefined;
  private section: Section | undefined;
  private ended = false;
  private text = '';
  private line = 0;

  constructor(private readonly file: string) {}

  read(text: string, line: number): void {
    if (this.ended) return;
    this.text = text;
    this.line = line;
    const entry = /^([a-z][a-z_]*)(?:\s*[:=]|\s|$)\s*(.*)$/is.exec(text);
    if (entry) return this.readKeyword(entry[1].toUpperCase(), entry[2]);
    if (!this.section) this.refuse('is not a TSPLIB keyword, and no data section has begun.');
    this.section.add(text.split(/\s+/));
  }

  finish(): TspFile {
    if (this.line === 0) throw new Error(`${this.file} is empty. Expected a TSPLIB file.`);
    this.closeSection('ends the file');
    const { name, size, matrix } = this;
    const type = this.header.get('EDGE_WEIGHT_TYPE');
    const coordinates = this.cities.get('NODE_COORD_SECTION');
    const display = this.cities.get('DISPLAY_DATA_SECTION');
    if (!type) this.refuse('ends the file, which has no EDGE_WEIGHT_TYPE.');
    if (type === 'EXPLICIT') {
      if (!matrix) this.refuse('ends the file, which has no EDGE_WEIGHT_SECTION.');
      const labels = Array.from({ length: size }, (_, city) => city + 1);
      const points = labels.map((label) => (display ?? coordinates)?.get(label));
      const drawn = points.every((point) => point !== undefined);
      return { name, size, matrix, labels, points: drawn ? points : undefined };
    }
    if (!coordinates) this.refuse('ends the file, which has no NODE_COORD_SECTION.');
    const points = [...coordinates].map(
      ([label, [x, y]]): Point => display?.get(label) ?? (type === 'GEO' ? [y, x] : [x, y]),
    );
    const distances = distancesOf([...coordinates.values()], measures[type]);
    return { name, ...distances, labels: [...coordinates.keys()], points };
  }

  private refuse(problem: string): never {
    throw lineError(this.file, this.line, this.text, problem);
  }

  private readKeyword(keyword: string, value: string): void {
    this.closeSection('ends the section');
    if (keyword === 'EOF') this.ended = true;
    else if (keyword === 'NAME') this.name = value;
    else if (keyword === 'DIMENSION') this.readDimension(value);
    else if (keyword.endsWith('_SECTION')) {
      this.section = this.openSection(keyword);
      if (value !== '') this.section.add(value.split(/\s+/));
    } else if (Object.hasOwn(choices, keyword)) {
      // Some files put a remark after the value.
      const choice = value.split(/\s/)[0].toUpperCase();
      if (!choices[keyword].includes(choice)) {
        this.refuse(`is not supported. ${keyword} may be ${choices[keyword].join(', ')}.`);
      }
      this.header.set(keyword, choice);
    } else if (!IGNORED.includes(keyword)) this.refuse('is not a TSPLIB keyword.');
  }

  private readDimension(value: string): void {
    if (this.size > 0) this.refuse('is a second DIMENSION.');
    this.size = /^\d+$/.test(value) ? Number(value) : 0;
    if (this.size < 1) this.refuse('must give a whole number of cities, at least 1.');
    if (this.size > MAX_CITIES) this.refuse(`is over the limit of ${MAX_CITIES} cities.`);
  }

  private openSection(name: string): Section {
    const weights = name === 'EDGE_WEIGHT_SECTION';
    if (!weights && name !== 'NODE_COORD_SECTION' && name !== 'DISPLAY_DATA_SECTION') {
      this.refuse('is not supported. Only coordinates and edge weights are read.');
    }
    if (this.size === 0) this.refuse('comes before any DIMENSION.');
    if (weights ? this.matrix : this.cities.has(name)) this.refuse('comes a second time.');
    return weights ? this.openWeights(name) : this.openCities(name);
  }

  private openCities(name: string): Section {
    const cities = new Map<number, Point>();
    this.cities.set(name, cities);
    const add = (fields: string[]): void => {
      const numbers = fields.map((field) => this.numberOf(field));
      const [label, x, y] = numbers;
      if (numbers.length !== 3 || !Number.isInteger(label)) {
        this.refuse("must be a city's number and two coordinates. Is the file cut short?");
      }
      if (cities.has(label)) this.refuse(`gives city ${label} a second time.`);
      this.countOne();
      cities.set(label, [x, y]);
    };
    return { name, unit: 'cities', expected: this.size, count: 0, add };
  }

  private openWeights(name: string): Section {
    const { size } = this;
    const format = this.header.get('EDGE_WEIGHT_FORMAT') ?? 'FUNCTION';
    if (format === 'FUNCTION') {
      this.refuse(`needs an EDGE_WEIGHT_FORMAT before it: ${Object.keys(layouts).join(', ')}.`);
    }
    const matrix = (this.matrix = new Float64Array(size * size));
    const cells = Int32Array.from(matrix.keys()).filter((cell) =>
      layouts[format](Math.floor(cell / size), cell % size),
    );
    const add = (fields: string[]): void => {
      for (const field of fields) {
        const weight = this.numberOf(field);
        const cell = cells[this.countOne()];
        const [row, column] = [Math.floor(cell / size), cell % size];
        if (format === 'FULL_MATRIX' && column < row && matrix[cell] !== weight) {
          this.refuse(
            `has ${weight} from city ${row + 1} to city ${column + 1}, but the way back is ${matrix[cell]}. Only symmetric problems are supported.`,
          );
        }
        if (row !== column) matrix[cell] = matrix[column * size + row] = weight;
      }
    };
    return { name, unit: `weights in ${format}`, expected: cells.length, count: 0, add };
  }

  /** Gives the position of the section's next entry. */
  private countOne(): number {
    const section = this.section!;
    if (section.count < section.expected) return section.count++;
    this.refuse(`goes past the ${section.expected} ${section.unit} of DIMENSION ${this.size}.`);
  }

  private closeSection(how: string): void {
    const { section } = this;
    this.section = undefined;
    if (!section || section.count === section.expected) return;
    const { name, count, expected, unit } = section;
    this.refuse(
      `${how}, but ${name} has only ${count} of its ${expected} ${unit}. The file is truncated, or DIMENSION is wrong.`,
    );
  }

  private numberOf(field: string): number {
    if (!NUMERAL.test(field)) {
      this.refuse('must be numbers like 12 or 3.5, with spaces between them.');
    }
    if (Math.abs(Number(field)) > MAX_MAGNITUDE)
      this.refuse('has a number over the limit of 1e12.');
    return Number(field);
  }
}

export async function readTsplib(file: string): Promise<TspFile> {
  const parser = new Parser(file);
  await readLines(file, (text, line) => parser.read(text, line));
  return parser.finish();
}
