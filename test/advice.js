// Follows the advice of an error or a warning to the letter, as a user would.

const REPLACEMENT =
  /^In (.+), replace lines? ([\d, -]+) with[^:]*:\n\n((?: {2}.*\n|\n(?= {2}))+)/gm;

/** The text of the file at `path` after the edits that `message` prints. The stage is `const f = …`. */
export function followAdvice(message, path, text) {
  const getters = [
    ...new Set(Array.from(message.matchAll(/([\w$]+)\(\) for \1\b/g), ([, name]) => name)),
  ];
  const lines = text
    .split('\n')
    .map((line) =>
      /^(import|export \{)/.test(line)
        ? line
        : getters.reduce(
            (edited, name) =>
              edited.replace(new RegExp(`(?<![\\w$.'/-])${name}(?![\\w$:'-])`, 'g'), '$&()'),
            line,
          ),
    );
  for (const [, file, list, code] of message.matchAll(REPLACEMENT)) {
    if (file !== path) continue;
    const ranges = list.split(', ').map((range) => range.split('-').map(Number));
    for (const [from, to = from] of ranges) lines.fill('', from - 1, to);
    lines[ranges.at(-1)[0] - 1] = code;
  }
  let edited = lines.join('\n');
  for (const [, calls] of message.matchAll(/Then call (.+) at the start of the stage/g)) {
    edited = edited.replace(
      /const f = (.*?=>)(.*);$/m,
      `const f = $1 (${calls.replaceAll(' and', ',')},$2);`,
    );
  }
  const loader = path.endsWith('.cjs')
    ? "const { perThread } = require('ossature');"
    : "import { perThread } from 'ossature';";
  return /\bperThread\b/.test(text) ? edited : `${loader} ${edited}`;
}
