// The accumulator of a Reduce, in the worker.

/** Throws if `add` or `merge` has changed an accumulator that is an object, and forgotten to return it. */
export function requireAccumulator(name: 'add' | 'merge', before: unknown, after: unknown): void {
  if (after !== undefined || typeof before !== 'object' || before === null) return;
  throw new TypeError(
    `\`${name}\` gave undefined. It may change its first argument, but must return it.`,
  );
}

/** Whether each `initial` gives one and the same object. */
const isConstant = new WeakMap<() => unknown, boolean>();

/** The fold of the items that a batch has finished since its last report. */
export class PartialResult {
  value: unknown;
  /** It starts with its first item, so that no result of no items is reported. */
  isStarted = false;

  constructor(
    private readonly initial: () => unknown,
    private readonly add: (accumulator: unknown, item: unknown) => unknown,
    private readonly copy: (value: unknown) => unknown,
  ) {}

  /** Gives what `add` gives, for `accept`. It may keep the item, so one that `isReused` is copied. */
  call(item: unknown, isReused: boolean): unknown {
    const { add } = this;
    if (!this.isStarted) this.value = this.start();
    this.isStarted = true;
    return add(this.value, isReused ? this.copy(item) : item);
  }

  accept(result: unknown): void {
    requireAccumulator('add', this.value, result);
    this.value = result;
  }

  take(): unknown {
    const { value } = this;
    this.value = undefined;
    this.isStarted = false;
    return value;
  }

  /** `add` may change the accumulator, so one that parts would share is copied. */
  private start(): unknown {
    const { initial } = this;
    const value = initial();
    if (typeof value !== 'object' || value === null) return value;
    if (!isConstant.has(initial)) isConstant.set(initial, initial() === value);
    return isConstant.get(initial) ? this.copy(value) : value;
  }
}
