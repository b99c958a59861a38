// The lowered form of a kernel: JavaScript with one operation to a line, in which the first letter
// of a name gives its type. ../README.md describes it.

/** A 32-bit integer, a 32-bit float, or a boolean. */
export type ScalarType = 'i' | 'f' | 'b';

/** A name or a literal. */
export type Atom = string;

interface Line {
  readonly text: string;
  /** The name that the line gives a value to. The line is dropped if nothing needs that name. */
  readonly defines?: string;
}

const NAMES = /\b[ifb]\d+\b/g;
const ZEROS = { i: '0', f: '0e0', b: 'false' };

export function intLiteral(value: number): Atom {
  const bits = value | 0;
  // `-2147483648` would be the negation of a number that does not fit.
  return bits < 0 ? `(~${~bits})` : String(bits);
}

export function floatLiteral(value: number): Atom {
  const text = Math.abs(Math.fround(value)).toExponential();
  return value < 0 || Object.is(value, -0) ? `(-${text})` : text;
}

export class CodeBuilder {
  private readonly head: Line[] = [];
  private readonly body: Line[] = [];
  /** For each open block, what has been computed in it. */
  private readonly known = [new Map<string, unknown>()];
  private names = 0;

  get size(): number {
    return this.body.length;
  }

  /** Gives what `make` gave for the same key earlier in an open block, or else calls it. */
  once<T>(key: string, make: () => T): T {
    for (const block of this.known) if (block.has(key)) return block.get(key) as T;
    const made = make();
    this.known.at(-1)!.set(key, made);
    return made;
  }

  /** Names the value of an expression that reads no variable. */
  value(type: ScalarType, expression: string): Atom {
    return this.once(type + expression, () => this.snapshot(type, expression));
  }

  /** Names the value that an expression has now. */
  snapshot(type: ScalarType, expression: string): Atom {
    const name = type + this.names++;
    this.body.push({ text: `const ${name} = ${expression};`, defines: name });
    return name;
  }

  /** Declares a variable that every block can see. */
  variable(type: ScalarType): string {
    const name = type + this.names++;
    this.head.push({ text: `let ${name} = ${ZEROS[type]};`, defines: name });
    return name;
  }

  assign(variable: string, value: Atom): void {
    this.body.push({ text: `${variable} = ${value};`, defines: variable });
  }

  statement(text: string): void {
    this.body.push({ text });
  }

  open(header: string): void {
    this.statement(`${header} {`);
    this.known.push(new Map());
  }

  openElse(): void {
    this.known.pop();
    this.open('} else');
  }

  close(): void {
    this.known.pop();
    this.statement('}');
  }

  /** The text, without the lines that no statement depends on. */
  toString(): string {
    const lines = [...this.head, ...this.body];
    const definitions = new Map<string, Line[]>();
    const needed = new Set<Line>();
    for (const line of lines) {
      if (line.defines === undefined) needed.add(line);
      else if (definitions.has(line.defines)) definitions.get(line.defines)!.push(line);
      else definitions.set(line.defines, [line]);
    }
    for (const { text } of needed) {
      for (const name of text.match(NAMES) ?? []) {
        for (const line of definitions.get(name)!) needed.add(line);
      }
    }
    return lines.flatMap((line) => (needed.has(line) ? line.text : [])).join('\n');
  }
}
