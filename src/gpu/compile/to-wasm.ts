// Lowered code as a WebAssembly module that computes four cells at a time, by way of gpu.js's
// vectoriser. Addresses and sizes come at run time, so that one module serves every request.
import type * as ES from 'estree';
import { generatorArguments, gpuJs, integerFunction, typeOf, type Emitter } from './gpu-js.js';
import type { Lowered } from './lower.js';

/** What `run` takes: where the launch's block is, and a span of one row. Each is kept in a global. */
const ARGUMENTS = ['block', 'from', 'to', 'y', 'z', 'row'];

const NATIVE = /^(imul|fround|abs|floor|ceil|trunc|sqrt|min|max)$/;
const SCALARS: Record<string, string> = { i: 'i32', f: 'f32', b: 'i32' };
const VECTORS: Record<string, string> = { i: 'vi32', f: 'vf32', b: 'vbool' };

/** A launch's block has the address of each buffer, and then the words. */
class ModuleGenerator extends gpuJs.WebAssemblyFunctionNode {
  constructor(
    body: string,
    private readonly lowered: Lowered,
  ) {
    super(...generatorArguments(body));
  }

  override getType(node: ES.Node): string {
    return typeOf(node);
  }

  /** gpu.js would end any other loop, in silence, after a fixed number of turns. */
  forLoopIsSafe(): boolean {
    return true;
  }

  exprLiteral(node: ES.SimpleLiteral): string {
    const type = typeOf(node);
    this.em[type === 'Number' ? 'f32Const' : 'i32Const'](Number(node.value));
    return type === 'Number' ? 'f32' : type === 'Boolean' ? 'bool' : 'i32';
  }

  stmtVariableDeclaration({ declarations: [{ id, init }] }: ES.VariableDeclaration): void {
    const { name } = id as ES.Identifier;
    this.setScalarLocal(name, SCALARS[name[0]], typeOf(id), () => this.expression(init!));
  }

  vDeclareVarying({ id, init }: ES.VariableDeclarator): void {
    const { name } = id as ES.Identifier;
    this.vSetVaryingScalar(name, VECTORS[name[0]], typeOf(id), () => this.vector(init!, name[0]));
  }

  /** A load that is the same for all four cells. */
  exprMember({ object, property }: ES.MemberExpression): string {
    const { em, lowered } = this;
    const { name } = object as ES.Identifier;
    const at = (property as ES.Literal).value as number;
    const type = name[0] === 'f' ? 'f32' : 'i32';
    if (name === 'span') em.globalGet(at);
    else if (name.endsWith('Word')) {
      em.globalGet(0)[`${type}Load`](4 * (lowered.reads.length + lowered.writes.length + at));
    } else {
      this.expression(property);
      this.addBase(name, em.i32Const(2).i32Shl())[`${type}Load`]();
    }
    return type;
  }

  vexprMember({ object, property }: ES.MemberExpression): string {
    const { em } = this;
    // The only property by name is `this.thread.x`, which here is the number of the lane.
    if (object.type !== 'Identifier') return em.v128ConstI32x4(0, 1, 2, 3) && 'vi32';
    const address = this.testSideBySide(object.name, property);
    em.if_('v128');
    address(0).v128Load(0, 2).else_();
    address(0).i32Load().i32x4Splat();
    for (const lane of [1, 2, 3]) address(lane).i32Load().i32x4ReplaceLane(lane);
    em.end();
    return VECTORS[object.name[0]];
  }

  /** Stores come last in lowered code, outside every branch, so no lane is masked. */
  override vAssign(node: ES.AssignmentExpression): void {
    if (node.left.type !== 'MemberExpression') return super.vAssign(node);
    const { em } = this;
    const { name } = node.left.object as ES.Identifier;
    const value = em.addLocal('v128');
    this.vector(node.right, name[0]);
    em.localSet(value);
    const address = this.testSideBySide(name, node.left.property);
    em.if_();
    address(0).localGet(value).v128Store(0, 2).else_();
    for (const lane of [0, 1, 2, 3])
      address(lane).localGet(value).i32x4ExtractLane(lane).i32Store();
    em.end();
  }

  override exprCall(call: ES.CallExpression): string {
    const name = integerFunction(call);
    if (!name) return super.exprCall(call);
    const { em } = this;
    for (const arg of call.arguments) this.expression(arg);
    if (name === 'saturate') em.i32TruncSatF32S();
    else if (name === 'imul') em.i32Mul();
    else {
      for (const arg of call.arguments) this.expression(arg);
      em[name === 'minInt' ? 'i32LtS' : 'i32GtS']().select();
    }
    return 'i32';
  }

  override vexprCall(call: ES.CallExpression): string {
    const name = integerFunction(call);
    if (!name) return super.vexprCall(call);
    for (const arg of call.arguments) this.vector(arg, name === 'saturate' ? 'f' : 'i');
    const operations = { imul: 'Mul', minInt: 'MinS', maxInt: 'MaxS', saturate: 'TruncSatF32x4S' };
    this.em[`i32x4${operations[name as keyof typeof operations]}`]();
    return 'vi32';
  }

  /** Lowered code calls nothing else, and `saturate` and its kin are given `Math.` to pass for it. */
  isAstMathFunction(node: ES.Node): boolean {
    return node.type === 'CallExpression';
  }

  private vector(node: ES.Node, type: string): void {
    if (type === 'b') this.vexprMask(node);
    else this.vCoerce(this.vexpr(node), VECTORS[type]);
  }

  private addBase(buffer: string, em: Emitter): Emitter {
    const first = buffer.includes('Out') ? this.lowered.reads.length : 0;
    return em
      .globalGet(0)
      .i32Load(4 * (first + Number(/\d+/.exec(buffer))))
      .i32Add();
  }

  /** Leaves whether four indexes are consecutive, and gives a way to leave the address of each. */
  private testSideBySide(buffer: string, index: ES.Node): (lane: number) => Emitter {
    const { em } = this;
    const indexes = em.addLocal('v128');
    this.vector(index, 'i');
    em.localTee(indexes).localGet(indexes).i32x4ExtractLane(0).i32x4Splat();
    em.v128ConstI32x4(0, 1, 2, 3).i32x4Add().v128Xor().v128AnyTrue().i32Eqz();
    return (lane) =>
      this.addBase(buffer, em.localGet(indexes).i32x4ExtractLane(lane).i32Const(2).i32Shl());
  }
}

/** The module imports `env.memory`, and `env.math_sin` and its kin. It exports `run`. */
export function toWasm(lowered: Lowered, maxPages: number): Uint8Array<ArrayBuffer> {
  const span = (name: string): string => `span[${ARGUMENTS.indexOf(name)}]`;
  const cell = ['iX', span('y'), span('z'), `${span('row')} + iX`];
  // Lanes past the end of the span repeat its last cell.
  const body = `
    let iQuad = ${span('from')};
    for (;;) {
      if (iQuad >= ${span('to')}) { break; }
      const iX = minInt(iQuad + this.thread.x, ${span('to')} - 1);
      ${lowered.text.replace(/cell\[(\d)\]/g, (_, axis: string) => cell[Number(axis)])}
      iQuad = iQuad + 4;
    }`.replace(/\b(minInt|maxInt|saturate)\(/g, 'Math.$1(');

  const module = new gpuJs.WasmModuleBuilder();
  module.addMemoryImport(1, maxPages, true);
  for (const name of new Set(lowered.text.match(/(?<=Math\.)\w+/g))) {
    const arity = name === 'pow' || name === 'atan2' ? 2 : 1;
    if (!NATIVE.test(name)) module.addFuncImport(`math_${name}`, Array(arity).fill('f32'), ['f32']);
  }
  const run = module.addFunction('run', { params: ARGUMENTS.map(() => 'i32') });
  ARGUMENTS.forEach((_, at) => run.localGet(at).globalSet(module.addGlobal('i32', true, 0)));
  run.call('kernel_simd');
  module.exportFunction('run');
  new ModuleGenerator(body, lowered).emitVectorFunction({ module, globals: {} });
  return module.toBytes();
}
