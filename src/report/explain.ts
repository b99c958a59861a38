// `explain()`: a topology's plan as text, with where each stage runs.
import { notesOf } from '../runtime/stats.js';
import type { Outline } from '../topology/plan.js';

const PLACEMENTS: Record<string, string> = {
  Initial: "on the caller's thread",
  Final: "on the caller's thread",
  Atomic: "on its own device, fed from the caller's thread",
  Filter: 'on one thread for each worker, where its state stays',
  StreamDC: 'on peer solvers, at most one a thread',
  BranchAndBound: 'on peer solvers, at most one a thread',
  Ring: 'on the threads, in arcs of neighbouring nodes',
  MasterWorker: "on the threads, with waiting jobs on the caller's",
};

export function explain(outline: Outline, places: number, usesModuleState: boolean): string {
  const lines = [`Plan for ${places === 1 ? 'one thread' : `${places} threads`}`];
  function list(part: Outline, indent: string): void {
    if ('stage' in part) {
      const { kind, name } = part.stage;
      const where = notesOf(part.stage).placement?.(usesModuleState) ?? PLACEMENTS[kind];
      return void lines.push(`${indent}${kind} "${name}": ${where}`);
    }
    if (part.label) lines.push(indent + part.label);
    part.parts.forEach((inner, i) => {
      if (part.flow === 'series') return list(inner, part.label ? `${indent}  ` : indent);
      lines.push(`${indent}  branch ${i + 1}`);
      list(inner, `${indent}    `);
    });
  }
  list(outline, '  ');
  // A name must not send control codes to the terminal, or pass for another line of the plan.
  return lines.map((line) => line.replace(/\p{Cc}/gu, '?')).join('\n');
}
