// Lowering statements. An inlined function cannot return, so `return` sets a flag and leaves the
// loops around it, and what follows runs only while the flag is clear.
import type * as ES from 'estree';
import { evaluate, evaluateNumber, unsupported } from './expressions.js';
import type { InlinedCall } from './inlined-call.js';
import type { Num } from './numbers.js';
import { binary } from './operators.js';
import { Closure, CompileError, type Scope } from './values.js';

/** How control leaves a statement. `'jumps'` is by `break` or `continue`. */
export type Completion = 'continues' | 'may return' | 'returns' | 'jumps';
type LowerArm = () => Completion;

const isAbrupt = (completion: Completion): boolean => ['returns', 'jumps'].includes(completion);

export function lowerBlock(
  call: InlinedCall,
  statements: readonly ES.Node[],
  scope: Scope,
): Completion {
  const { code } = call.context.numbers;
  for (const node of statements) {
    if (node.type === 'FunctionDeclaration')
      scope.names.set(node.id!.name, new Closure(node, scope));
  }
  for (const [position, node] of statements.entries()) {
    const completion = call.located(node, scope, () => lowerStatement(call, node, scope));
    if (isAbrupt(completion)) return completion;
    // In a loop, `return` has left by `break`.
    if (completion === 'continues' || call.loops.length > 0) continue;
    code.open(`if (!${call.done})`);
    const rest = branch(call, () => lowerBlock(call, statements.slice(position + 1), scope));
    code.close();
    return rest === 'returns' ? rest : completion;
  }
  return 'continues';
}

function branch<T>(call: InlinedCall, lower: () => T, loop = false): T {
  call.branches++;
  const result = call.context.guarded(lower, loop);
  call.branches--;
  return result;
}

function lowerStatement(call: InlinedCall, node: ES.Node, scope: Scope): Completion {
  const { code } = call.context.numbers;
  const nested = (inner: ES.Node | null | undefined) => (): Completion =>
    lowerBlock(call, inner ? [inner] : [], scope.child());
  switch (node.type) {
    case 'EmptyStatement':
    case 'DebuggerStatement':
    case 'FunctionDeclaration':
      return 'continues';
    case 'ExpressionStatement':
      if (!('directive' in node)) evaluate(call, node.expression, scope);
      return 'continues';
    case 'VariableDeclaration':
      for (const { id, init } of node.declarations) {
        call.declare(id, init ? evaluate(call, init, scope) : undefined, scope, node.kind);
      }
      return 'continues';
    case 'BlockStatement':
      return lowerBlock(call, node.body, scope.child());
    case 'IfStatement': {
      const test = evaluateNumber(call, node.test, scope);
      return lowerIf(call, test, nested(node.consequent), nested(node.alternate));
    }
    case 'SwitchStatement':
      return lowerSwitch(call, node, scope.child());
    case 'ForStatement':
    case 'WhileStatement':
    case 'DoWhileStatement':
      return lowerLoop(call, node, scope.child());
    case 'ReturnStatement':
      call.return(node.argument ? evaluate(call, node.argument, scope) : undefined);
      for (const loop of call.loops) loop.returns = true;
      if (call.loops.length > 0) code.statement('break;');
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

function lowerIf(call: InlinedCall, test: Num, ifTrue: LowerArm, ifFalse: LowerArm): Completion {
  if (test.constant !== undefined) return test.constant ? ifTrue() : ifFalse();
  const { numbers } = call.context;
  numbers.code.open(`if (${numbers.truthOf(test)})`);
  const first = branch(call, ifTrue);
  numbers.code.openElse();
  const second = branch(call, ifFalse);
  numbers.code.close();
  if (first === second) return first;
  // One arm has returned and the other has left the iteration, so nothing follows.
  if (isAbrupt(first) && isAbrupt(second)) return 'jumps';
  return first.includes('return') || second.includes('return') ? 'may return' : 'continues';
}

function lowerSwitch(call: InlinedCall, node: ES.SwitchStatement, scope: Scope): Completion {
  const { discriminant, cases } = node;
  const { numbers } = call.context;
  const value = evaluateNumber(call, discriminant, scope);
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
    return lowerBlock(call, end < 0 ? all : all.slice(0, end), scope.child());
  };
  const attempt = (at: number): Completion => {
    if (at === cases.length) return from(cases.findIndex(({ test }) => !test))();
    const { test } = cases[at];
    if (!test) return attempt(at + 1);
    const matches = binary(numbers, '===', value, evaluateNumber(call, test, scope));
    return lowerIf(call, matches, from(at), () => attempt(at + 1));
  };
  return attempt(0);
}

type LoopNode = ES.ForStatement | ES.WhileStatement | ES.DoWhileStatement;

function lowerLoop(call: InlinedCall, node: LoopNode, scope: Scope): Completion {
  const { numbers } = call.context;
  const { code } = numbers;
  const { init, update } = node as ES.ForStatement;
  if (init?.type === 'VariableDeclaration') lowerStatement(call, init, scope);
  else if (init) evaluate(call, init, scope);

  let isEndless = node.type !== 'DoWhileStatement' || !!(node.test as ES.Literal).value;
  const leaveUnlessTest = (): void => {
    const test = node.test && evaluateNumber(call, node.test, scope);
    if (!test || test.constant) return;
    isEndless = false;
    code.statement(`if (!${numbers.truthOf(test)}) { break; }`);
  };
  const endIteration = (): void => {
    if (update) evaluate(call, update, scope);
    if (node.type === 'DoWhileStatement') leaveUnlessTest();
  };
  const has = (type: string): boolean =>
    scope.source.contains(node.body, (inner) => inner.type === type);
  // `continue` skips the end of the body, so then an iteration is ended at the start of the next.
  const started = has('ContinueStatement') ? code.variable('b') : undefined;
  const loop = { returns: false };

  if (started) code.assign(started, 'false');
  code.open('for (;;)');
  call.loops.push(loop);
  const lowerBody = (): void => {
    if (started) {
      code.open(`if (${started})`);
      endIteration();
      code.close();
      code.assign(started, 'true');
    }
    if (node.type !== 'DoWhileStatement') leaveUnlessTest();
    const completion = lowerBlock(call, [node.body], scope.child());
    // Dawn warns of code that cannot be reached.
    if (!started && !isAbrupt(completion)) endIteration();
  };
  branch(call, lowerBody, true);
  call.loops.pop();
  code.close();

  const neverFallsOut = isEndless && !has('BreakStatement');
  if (!loop.returns) {
    if (neverFallsOut) throw new CompileError('this loop never ends');
    return 'continues';
  }
  if (call.loops.length > 0) code.statement(`if (${call.done}) { break; }`);
  return neverFallsOut ? 'returns' : 'may return';
}
