// Each file beside this one holds code that must compile, and misuse that must not.
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, it } from 'vitest';

const names = ['streams', 'branch-and-bound', 'data', 'sparse', 'gpu', 'callable'];
const pathOf = (name) => fileURLToPath(new URL(`${name}.ts`, import.meta.url));

const program = ts.createProgram(names.map(pathOf), {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.NodeNext,
  types: ['node'],
});

it.each(names)("a user's strict compiler infers types and refuses misuse: %s", (name) => {
  const file = program.getSourceFile(pathOf(name));
  const errors = ts.getPreEmitDiagnostics(program, file).map(({ start, messageText }) => {
    const line = file.getLineAndCharacterOfPosition(start ?? 0).line + 1;
    return `line ${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  });
  expect(errors).toEqual([]);
});
