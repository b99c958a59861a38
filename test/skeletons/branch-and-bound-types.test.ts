import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, it } from 'vitest';

it('infers the type of a problem, and refuses functions that do not fit', () => {
  const samples = fileURLToPath(new URL('branch-and-bound-samples.ts', import.meta.url));
  const options = { strict: true, skipLibCheck: true, types: ['node'] };
  const program = ts.createProgram([samples], { ...options, module: ts.ModuleKind.NodeNext });
  const problems = program.getSemanticDiagnostics(program.getSourceFile(samples));
  expect(problems.map(({ messageText }) => messageText)).toEqual([]);
});
