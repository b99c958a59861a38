// gpu.js's code generators, as far as Ossature uses them. They guess types, which lowered code
// states, so the guessing is replaced. The build copies them into the package.
import type * as ES from 'estree';

/** Appends WebAssembly instructions to a function. Each method is named for one. */
export type Emitter = Record<string, (...immediates: (number | string)[]) => Emitter> & {
  bytes: number[];
  /** Where in `bytes` each call's target is to be filled in. */
  callFixups: { at: number }[];
  addLocal(type: string): number;
};

export interface ModuleBuilder {
  addMemoryImport(initial: number, maximum: number, shared: boolean): void;
  addFuncImport(name: string, params: string[], results: string[]): void;
  addGlobal(type: string, mutable: boolean, initial: number): number;
  addFunction(name: string, signature: { params: string[] }): Emitter;
  exportFunction(name: string): void;
  toBytes(): Uint8Array<ArrayBuffer>;
}

export declare class Generator {
  constructor(source: string, settings: object);
  getType(node: ES.Node): string;
}

export declare class WgslGenerator extends Generator {
  astGeneric(node: ES.Node, text: string[]): string[];
  astCallExpression(node: ES.CallExpression, text: string[]): string[];
}

export declare class WasmGenerator extends Generator {
  em: Emitter;
  emitVectorFunction(assembler: { module: ModuleBuilder; globals: object }): void;
  expression(node: ES.Node): string;
  vexpr(node: ES.Node): string;
  vCoerce(from: string, to: string): string;
  exprCall(node: ES.CallExpression): string;
  vexprCall(node: ES.CallExpression): string;
  vexprMask(node: ES.Node): void;
  vAssign(node: ES.AssignmentExpression): void;
  setScalarLocal(name: string, wasmType: string, type: string, emit: () => void): void;
  vSetVaryingScalar(name: string, wasmType: string, type: string, emit: () => void): void;
}

export const gpuJs = {
  ...require('gpu.js/src/backend/web-assembly/function-node'),
  ...require('gpu.js/src/backend/web-assembly/wasm-builder'),
  ...require('gpu.js/src/backend/web-gpu/function-node'),
} as {
  WGSLFunctionNode: typeof WgslGenerator;
  WebAssemblyFunctionNode: typeof WasmGenerator;
  WasmModuleBuilder: new () => ModuleBuilder;
};

const TYPES: Record<string, string> = { i: 'Integer', f: 'Number', b: 'Boolean' };

/** gpu.js's name for the type of an expression in lowered code. */
export function typeOf(node: ES.Node): string {
  switch (node.type) {
    case 'Identifier':
      return TYPES[node.name[0]];
    case 'Literal':
      if (typeof node.value === 'boolean') return TYPES.b;
      return node.raw!.includes('e') ? TYPES.f : TYPES.i;
    case 'MemberExpression':
      return (node.object as ES.Identifier).name?.[0] === 'f' ? TYPES.f : TYPES.i;
    case 'CallExpression':
      return integerFunction(node) ? TYPES.i : TYPES.f;
    case 'UnaryExpression':
      return typeOf(node.argument);
    case 'ConditionalExpression':
      return typeOf(node.consequent);
    default: {
      const { operator, left } = node as ES.BinaryExpression;
      return /^([<>]=?|[=!]==)$/.test(operator) ? TYPES.b : typeOf(left);
    }
  }
}

/** Which of the functions that give an integer a call is of. gpu.js has none of them. */
export function integerFunction(call: ES.CallExpression): string | undefined {
  const { callee } = call;
  const { name } = (callee.type === 'MemberExpression' ? callee.property : callee) as ES.Identifier;
  return ['imul', 'minInt', 'maxInt', 'saturate'].includes(name) ? name : undefined;
}

/** The arguments of a generator's constructor, for a kernel with this body. */
export function generatorArguments(body: string): [string, object] {
  const source = `function kernel() {\n${body}\n}`;
  const { parse } = require('acorn') as typeof import('acorn');
  const [ast] = parse(source, { ecmaVersion: 2020, locations: true }).body;
  return [source, { ast, isRootKernel: true, output: [1], functions: [] }];
}
