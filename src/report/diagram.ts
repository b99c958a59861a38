// `diagram()`: a topology's outline as a Mermaid flowchart.
import type { Outline } from '../topology/plan.js';

/** Inside quotes Mermaid still reads HTML, Markdown and its own entities, so all but plain text is spelt as a number. */
function quoted(text: string): string {
  const plain = text.replace(/[^\p{L}\p{N} ×,./-]/gu, (mark) => `#${mark.codePointAt(0)};`);
  // It takes any line with `direction TB` in it for that statement.
  return `"${plain.replaceAll('direction ', 'direction#32;')}"`;
}

interface Ends {
  readonly entries: readonly string[];
  readonly exits: readonly string[];
}

export function diagram(outline: Outline): string {
  const lines = ['flowchart LR'];
  const edges: string[] = [];
  let ids = 0;

  function draw(part: Outline, indent: string): Ends {
    if ('stage' in part) {
      const { name, kind } = part.stage;
      const id = `s${++ids}`;
      const label = quoted(name.includes(kind) ? name : `${kind} ${name}`);
      lines.push(
        `${indent}${id}${kind === 'Initial' || kind === 'Final' ? `([${label}])` : `[${label}]`}`,
      );
      return { entries: [id], exits: kind === 'Final' ? [] : [id] };
    }
    const { label, flow, parts } = part;
    if (label) lines.push(`${indent}subgraph g${++ids} [${quoted(label)}]`);
    const ends = parts.map((inner) => draw(inner, label ? `${indent}  ` : indent));
    if (label) lines.push(`${indent}end`);
    if (flow === 'parallel') {
      return {
        entries: ends.flatMap((end) => end.entries),
        exits: ends.flatMap((end) => end.exits),
      };
    }
    return ends.reduce((before, after) => {
      // Many exits join many entries through one junction, since Mermaid refuses a chart of over 500 edges.
      const isMesh = before.exits.length > 1 && after.entries.length > 1;
      const point = isMesh ? ` --- p${++ids}((" "))` : '';
      edges.push(`  ${before.exits.join(' & ')}${point} --> ${after.entries.join(' & ')}`);
      return { entries: before.entries, exits: after.exits };
    });
  }

  draw(outline, '  ');
  return [...lines, ...edges].join('\n');
}
