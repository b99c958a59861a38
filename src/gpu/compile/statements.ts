// Lowering statements. An inlined function cannot return, so `return` sets a flag and leaves the
// loops around it, and what follows runs only while the flag is clear.
import type * as ES from 'estree';
import { evaluate, evaluateNumber, unsupported } from './expressions.js';
import type { InlinedCall } from './inlined-call.js';
import type { Num } from './numbers.js';
import { binary } from './operators.js';
import { Closure, CompileError, type Scope } from './values.js';

/** How control leaves a statement: on to the next, maybe by `return`, surely so, or out of a turn. */
export type Completion = 'continues' | 'may return' | 'returns' | 'jumps';

export function lowerBlock(
  frame: InlinedCall,
  statements: readonly ES.Node[],
  scope: Scope,
): Completion {
  const { code } = frame.context.numbers;
  for (const node of statements) {
    if (node.type === 'FunctionDeclaration')
      scope.names.set(node.id!.name, new Closure(node, scope));
  }
  for (const [position, node] of statements.entries()) {
    const completion = frame.located(node, scope, () => lowerStatement(frame, node, scope));
    if (completion === 'returns' || completion === 'jumps') return completion;
    // In a loop, `return` has left by `break`.
    if (completion === 'continues' || frame.loops.length > 0) continue;
    code.open(`if (!${frame.done})`);
    const rest = branch(frame, () => lowerBlock(frame, statements.slice(position + 1), scope));
    code.close();
    return rest === 'returns' ? rest : completion;
  }
  return 'continues';
}

function branch<T>(frame: InlinedCall, lower: () => T, loop = false): T {
  frame.branches++;
  const result = frame.context.guarded(lower, loop);
  frame.branches--;
  return result;
}

function lowerStatement(frame: InlinedCall, node: ES.Node, scope: Scope): Completion {
  const { code } = frame.context.numbers;
  const nested = (inner: ES.Node | null | undefined) => (): Completion =>
    lowerBlock(frame, inner ? [inner] : [], scope.child());
  switch (node.type) {
    case 'EmptyStatement':
    case 'DebuggerStatement':
    case 'FunctionDeclaration':
      return 'continues';
    case 'ExpressionStatement':
      if (!('directive' in node)) evaluate(frame, node.expression, scope);
      return 'continues';
    case 'VariableDeclaration':
      for (const { id, init } of node.declarations) {
        frame.declare(id, init ? evaluate(frame, init, scope) : undefined, scope, node.kind);
      }
      return 'continues';
    case 'BlockStatement':
      return lowerBlock(frame, node.body, scope.child());
    case 'IfStatement':
      return lowerIf(
        frame,
        evaluateNumber(frame, node.test, scope),
        nested(node.consequent),
        nested(node.alternate),
      );
    case 'SwitchStatement':
      return lowerSwitch(frame, node, scope.child());
    case 'ForStatement':
    case 'WhileStatement':
    case 'DoWhileStatement':
      return lowerLoop(frame, node, scope.child());
    case 'ReturnStatement':
      frame.return(node.argument ? evaluate(frame, node.argument, scope) : undefined);
      for (const loop of frame.loops) loop.returns = true;
      if (frame.loops.length > 0) code.statement('break;');
      return 'returns';
    case 'BreakStatement':
    case 'ContinueStatement':
      if (node.type === 'BreakStatement' && targetOf(node, scope)?.type === 'SwitchStatement') {
        throw new CompileError('in a kernel, a `break` that leaves a switch must end its case');
      }
      code.statement(node.type === 'BreakStatement' ? 'break;' : 'continue;');
      return 'jumps';
  }
  throw unsupported(node);
}

function targetOf(node: ES.Node, scope: Scope): ES.Node | undefined {
  const parent = scope.source.parentOf(node);
  return !parent || /^(Switch|For|While|DoWhile)Statement$/.test(parent.type)
    ? parent
    : targetOf(parent, scope);
}

function lowerIf(
  frame: InlinedCall,
  test: Num,
  ifTrue: () => Completion,
  ifFalse: () => Completion,
): Completion {
  if (test.constant !== undefined) return test.constant ? ifTrue() : ifFalse();
  const { numbers } = frame.context;
  numbers.code.open(`if (${numbers.truthOf(test)})`);
  const first = branch(frame, ifTrue);
  numbers.code.openElse();
  const second = branch(frame, ifFalse);
  numbers.code.close();
  if (first === second) return first;
  // One arm has returned and the other has left the turn, so nothing follows.
  if ([first, second].every((completion) => completion === 'returns' || completion === 'jumps'))
    return 'jumps';
  return [first, second].some((completion) => completion.includes('return'))
    ? 'may return'
    : 'continues';
}

function lowerSwitch(
  frame: InlinedCall,
  { discriminant, cases }: ES.SwitchStatement,
  scope: Scope,
): Completion {
  const { numbers } = frame.context;
  const value = evaluateNumber(frame, discriminant, scope);
  // A case runs on through those after it, as far as the first `break`.
  const from = (start: number) => (): Completion => {
    const flatten = (node: ES.Node): ES.Node[] => {
      const endsInBreak =
        node.type === 'BlockStatement' && node.body.at(-1)?.type === 'BreakStatement';
      return endsInBreak ? [{ ...node, body: node.body.slice(0, -1) }, node.body.at(-1)!] : [node];
    };
    const all =
      start < 0 ? [] : cases.slice(start).flatMap(({ consequent }) => consequent.flatMap(flatten));
    const end = all.findIndex(({ type }) => type === 'BreakStatement');
    return lowerBlock(frame, end < 0 ? all : all.slice(0, end), scope.child());
  };
  const attempt = (at: number): Completion => {
    if (at === cases.length) return from(cases.findIndex(({ test }) => !test))();
    const { test } = cases[at];
    if (!test) return attempt(at + 1);
    const matches = binary(numbers, '===', value, evaluateNumber(frame, test, scope));
    return lowerIf(frame, matches, from(at), () => attempt(at + 1));
  };
  return attempt(0);
}

type LoopNode = ES.ForStatement | ES.WhileStatement | ES.DoWhileStatement;

function lowerLoop(frame: InlinedCall, node: LoopNode, scope: Scope): Completion {
  const { numbers } = frame.context;
  const { code } = numbers;
  const { init, update } = node as ES.ForStatement;
  if (init?.type === 'VariableDeclaration') lowerStatement(frame, init, scope);
  else if (init) evaluate(frame, init, scope);

  let isEndless = node.type !== 'DoWhileStatement' || !!(node.test as ES.Literal).value;
  const leaveUnlessTest = (): void => {
    const test = node.test && evaluateNumber(frame, node.test, scope);
    if (!test || test.constant) return;
    isEndless = false;
    code.statement(`if (!${numbers.truthOf(test)}) { break; }`);
  };
  const endIteration = (): void => {
    if (update) evaluate(frame, update, scope);
    if (node.type === 'DoWhileStatement') leaveUnlessTest();
  };
  const has = (type: string): boolean =>
    scope.source.contains(node.body, (inner) => inner.type === type);
  // `continue` passes over the end of the body, so then a turn is ended at the start of the next.
  const started = has('ContinueStatement') ? code.variable('b') : undefined;
  const loop = { returns: false };

  if (started) code.assign(started, 'false');
  code.open('for (;;)');
  frame.loops.push(loop);
  branch(
    frame,
    () => {
      if (started) {
        code.open(`if (${started})`);
        endIteration();
        code.close();
        code.assign(started, 'true');
      }
      if (node.type !== 'DoWhileStatement') leaveUnlessTest();
      const completion = lowerBlock(frame, [node.body], scope.child());
      // Dawn warns of code that cannot be reached.
      if (!started && completion !== 'returns' && completion !== 'jumps') endIteration();
    },
    true,
  );
  frame.loops.pop();
  code.close();

  const neverFallsOut = isEndless && !has('BreakStatement');
  if (!loop.returns) {
    if (neverFallsOut) throw new CompileError('this loop never ends');
    return 'continues';
  }
  if (frame.loops.length > 0) code.statement(`if (${frame.done}) { break; }`);
  return neverFallsOut ? 'returns' : 'may return';
}
