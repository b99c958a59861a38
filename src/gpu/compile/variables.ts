// Variables that are assigned more than once. Each begins as narrow as it can be; an assignment that
// does not fit widens it, and the kernel is lowered again until none does.
import { INT_RANGE, Num, type Numbers } from './numbers.js';
import { CompileError, IndexedArray, type Value } from './values.js';

/** No array has more cells, so an index or a counter is taken to stay below it. */
export const MAX_CELLS = 2 ** 28;

/** The bounds that a variable can have, narrowest first. The first is for booleans. */
const BOUNDS = [1, MAX_CELLS, INT_RANGE, Infinity, NaN];

export class VariableWidths {
  /** A variable has been widened since this was last cleared. */
  changed = false;
  private readonly levels = new Map<string, number>();

  /** Makes the variable `key` wide enough for `value`, and gives its position in `BOUNDS`. */
  widen(key: string, value: Num): number {
    const needed = value.truth
      ? 0
      : BOUNDS.findIndex(
          (bound, at) => at > 0 && !(value.max > bound) && (value.isWhole || at === 4),
        );
    const level = this.levels.get(key);
    if (level !== undefined && level >= needed) return level;
    this.changed ||= level !== undefined;
    this.levels.set(key, needed);
    return needed;
  }
}

export class Variable {
  private number: { level: number; f: string; i: string; b: string } | undefined;
  private parts: Variable[] | undefined;
  /** Something that cannot change while the kernel runs, such as an input that is passed on. */
  private fixed: { value: Value } | undefined;

  constructor(
    private readonly numbers: Numbers,
    private readonly widths: VariableWidths,
    /** The same each time that the kernel is lowered. */
    private readonly key: string,
  ) {}

  get(): Value {
    if (this.parts) return this.parts.map((part) => part.get());
    if (!this.number) {
      if (this.fixed) return this.fixed.value;
      throw new CompileError('this variable is read before it has a value');
    }
    const { numbers } = this;
    const { code } = numbers;
    const { level, f, i, b } = this.number;
    const max = BOUNDS[level];
    if (level === 0) return numbers.boolean(code.snapshot('b', b));
    if (max <= INT_RANGE) return numbers.ofInt(code.snapshot('i', i), max);
    if (Number.isNaN(max)) return numbers.ofFloat(code.snapshot('f', f));
    return new Num(code.snapshot('f', f), code.snapshot('i', i), max);
  }

  set(given: Value): void {
    const value =
      given instanceof IndexedArray && given.cells.rank === undefined
        ? given.cells.load(given.indexes)
        : given;
    const isFirst = !this.number && !this.parts && !this.fixed;
    if (value instanceof Num && (isFirst || this.number)) return this.setNumber(value);
    if (Array.isArray(value) && (isFirst || this.parts?.length === value.length)) {
      this.parts ??= value.map(
        (_, at) => new Variable(this.numbers, this.widths, `${this.key}.${at}`),
      );
      return this.parts.forEach((part, at) => part.set(value[at]));
    }
    if (!isFirst && !(this.fixed && this.fixed.value === value)) {
      const rule = 'only numbers, and arrays of the same number of them, can differ';
      throw new CompileError(`this is not the same kind of value as on another path: ${rule}`);
    }
    this.fixed = { value };
  }

  private setNumber(value: Num): void {
    const { code } = this.numbers;
    const level = this.widths.widen(this.key, value);
    this.number ??= { level, f: code.variable('f'), i: code.variable('i'), b: code.variable('b') };
    code.assign(this.number.f, value.f);
    code.assign(this.number.i, value.i);
    if (value.truth) code.assign(this.number.b, value.truth);
  }
}
