import { fileURLToPath } from 'node:url';
import ts from 'typescript';

/** What a user's strict compiler says of a file of samples. */
export function typeErrorsIn(samples: URL): string[] {
  const program = ts.createProgram([fileURLToPath(samples)], {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
    types: ['node'],
  });
  return ts.getPreEmitDiagnostics(program).map(({ file, start, messageText }) => {
    const line = file.getLineAndCharacterOfPosition(start).line + 1;
    return `line ${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  });
}
