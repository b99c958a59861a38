// Random kernels, as text. Their values are whole and small enough for a float to hold exactly, so a
// device must agree with plain JavaScript to the last bit.
import fc from 'fast-check';

const VARIABLES = ['p', 'q', 'r'];
const variable = fc.constantFrom(...VARIABLES);
const join = (parts, format) => fc.tuple(...parts).map((values) => format(...values));

function expression(depth, inHelper) {
  const leaf = fc.oneof(
    variable,
    fc.integer({ min: -9, max: 40 }).map((n) => `(${n})`),
    fc.constantFrom('x', 'y', 'a[y][x]', 'a[0][width - 1 - x]', 'width', 'a[1][2]'),
  );
  if (depth === 0) return leaf;
  const inner = expression(depth - 1, inHelper);
  const operator = fc.constantFrom('+', '-', '&', '|', '^');
  const divisor = fc.constantFrom(2, 3, 7, 16, -5);
  return fc.oneof(
    leaf,
    join([inner, operator, inner], (a, op, b) => `(${a} ${op} ${b})`),
    join([inner, inner], (a, b) => `((${a} % 100) * (${b} % 100))`),
    join([inner, divisor], (a, b) => `(${a} % ${b})`),
    join(
      [fc.constantFrom('floor', 'trunc', 'ceil'), inner, divisor],
      (fn, a, b) => `Math.${fn}((${a} | 0) / ${b})`,
    ),
    join([fc.constantFrom('min', 'max'), inner, inner], (fn, a, b) => `Math.${fn}(${a}, ${b})`),
    join([inner, inner], (a, b) => `(Math.imul(${a}, 0x9e3779b1) >>> (20 + (${b} & 7)))`),
    inner.map((a) => `Math.abs(-${a} >> 1)`),
    join([condition(inner), inner, inner], (test, a, b) => `(${test} ? ${a} : ${b})`),
    inHelper ? leaf : join([inner, inner], (a, b) => `helper(${a}, ${b}, 1)`),
  );
}

function condition(value) {
  const comparison = join(
    [value, fc.constantFrom('<', '<=', '>', '===', '!=='), value],
    (a, op, b) => `${a} ${op} ${b}`,
  );
  return fc.oneof(
    comparison,
    value.map((a) => `!${a}`),
    join([comparison, fc.constantFrom('&&', '||'), comparison], (a, op, b) => `(${a} ${op} ${b})`),
  );
}

function statements(depth, inLoop, inHelper) {
  const value = expression(2, inHelper);
  const test = condition(expression(1, inHelper));
  const simple = [
    join([variable, value], (name, a) => `${name} = ${a} % 1000;`),
    join([variable, value], (name, a) => `${name} += ${a} % 10;`),
    join([test, value], (when, a) => `if (${when}) return ${a};`),
    ...(inLoop
      ? [
          join(
            [test, fc.constantFrom('break', 'continue')],
            (when, jump) => `if (${when}) ${jump};`,
          ),
        ]
      : []),
  ];
  const block = (loop) => statements(depth - 1, loop, inHelper);
  const turns = fc.constantFrom('3', 'x % 4', 'y + 1');
  const i = `i${depth}`;
  const nested = () => [
    join(
      [test, block(inLoop), block(inLoop)],
      (when, a, b) => `if (${when}) { ${a} } else { ${b} }`,
    ),
    join(
      [turns, block(true)],
      (n, body) => `for (let ${i} = 0; ${i} < ${n}; ${i}++) { p += ${i}; ${body} }`,
    ),
    join(
      [turns, block(true)],
      (n, body) => `{ let ${i} = 0; do { ${body} } while (++${i} < ${n}); }`,
    ),
  ];
  const statement = fc.oneof(...simple, ...(depth > 0 ? nested() : []));
  return fc.array(statement, { minLength: 1, maxLength: 3 }).map((lines) => lines.join('\n'));
}

/** The body of a function of `a`, which has at least 2 rows and 3 columns. */
export const aProgram = join(
  [statements(1, false, true), statements(2, false, false)],
  (helper, main) => `const { x, y } = this.thread, width = this.output.x;
function helper(p, q, r) { ${helper} return p - q + r; }
let p = x, q = a[y][x], r = 2;
${main}
return p + 3 * q - r;`,
);
