// What an expression in a kernel can stand for. Only numbers exist when the kernel runs.
import type * as ES from 'estree';
import type { Num } from './numbers.js';
import type { FunctionSource } from './function-source.js';
import type { Variable } from './variables.js';

/** Why a kernel does not compile. The expression or statement that meets it adds the location. */
export class CompileError extends Error {
  location: string | undefined;

  constructor(
    reason: string,
    readonly code: 'KERNEL_INVALID' | 'SHAPE_MISMATCH' = 'KERNEL_INVALID',
  ) {
    super(reason);
  }

  /** The rest of a sentence that has named the kernel and said that it fails. */
  get detail(): string {
    return `${this.location ? ` ${this.location}` : ''}: ${this.message}.`;
  }
}

/** An array on the device, or the cells of a kernel that is computed where they are read. */
export interface KernelArray {
  /** What messages call it. */
  readonly name: string;
  /** How many indexes it takes; undefined while a kernel is checked without its inputs. */
  readonly rank: number | undefined;
  /** Its position among the kernel's inputs, if it is one. */
  readonly input?: number;
  extent(axis: number): Num;
  /** `indexes` are as written: the last one is along x. */
  load(indexes: readonly Num[]): Num;
}

/** An array, with the indexes that have been applied so far. */
export class IndexedArray {
  constructor(
    readonly cells: KernelArray,
    readonly indexes: readonly Num[] = [],
  ) {}
}

/** An object whose properties are looked up while compiling, such as `this.thread`. */
export class StaticObject {
  constructor(readonly get: (key: string) => Value) {}
}

/** A value of the program around the kernel, other than a number: an object, array or function. */
export class Captured {
  constructor(
    readonly value: unknown,
    /** The expression that gives it. */
    readonly name: string,
    /** What messages call it. */
    readonly title: string = `\`${name}\``,
  ) {}
}

/** A function of the user's, which is inlined where it is called. */
export class Closure {
  constructor(
    readonly node: ES.Function,
    readonly scope: Scope,
  ) {}
}

export const closureOf = (source: FunctionSource): Closure =>
  new Closure(source.root, new Scope(source));

/** An array literal is a tuple, and a call that returns nothing gives `undefined`. */
export type Value =
  Num | IndexedArray | StaticObject | Captured | Closure | readonly Value[] | undefined;

export class Scope {
  readonly names = new Map<string, Value | Variable>();

  constructor(
    readonly source: FunctionSource,
    readonly parent?: Scope,
  ) {}

  child(): Scope {
    return new Scope(this.source, this);
  }

  /** The nearest scope that declares `name`. */
  owner(name: string): Scope | undefined {
    return this.names.has(name) ? this : this.parent?.owner(name);
  }
}
