// Lowered code as a WebAssembly module that computes four cells at a time, by way of gpu.js's
// vectoriser. Addresses and sizes come at run time, so that one module serves every request.
import type * as ES from 'estree';
import { generatorArguments, gpuJs, integerFunction, typeOf, type Emitter } from './gpu-js.js';
import type { LoweredKernel } from './lower.js';

/** What `run` takes: the address of the launch's arguments, and a span of one row. Each is kept in a global. */
const ARGUMENTS = ['args', 'from', 'to', 'y', 'z', 'row'];

/** How many vectors go through code with no branch together. More would not fit the registers. */
const INTERLEAVED_VECTORS = 2;

/** v128.load32_splat and v128.load32_lane, which gpu.js's emitter lacks, with alignment and offset. */
const LOAD_SPLAT = [0xfd, 0x09, 2, 0];
const LOAD_LANE = [0xfd, 0x56, 2, 0];
/** i8x16.shuffle, picking whole lanes. */
const shuffle = (...lanes: number[]): number[] => [
  0xfd,
  0x0d,
  ...lanes.flatMap((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte)),
];

const numberOf = (buffer: string): number => Number(/\d+/.exec(buffer));

/** The four addresses in a buffer that a vector of indexes names. Each function leaves its answer on the stack. */
interface VectorAddresses {
  address(lane: number): Emitter;
  areContiguous(direction: 1 | -1): Emitter;
}

const NATIVE = /^(imul|fround|abs|floor|ceil|trunc|sqrt|min|max)$/;
const SCALARS: Record<string, string> = { i: 'i32', f: 'f32', b: 'i32' };
const VECTORS: Record<string, string> = { i: 'vi32', f: 'vf32', b: 'vbool' };

/** A launch's arguments are the address of each buffer, and then the words. */
class ModuleGenerator extends gpuJs.WebAssemblyFunctionNode {
  /** The last literal, and where its instruction ends. */
  private literal: { value: number; end: number } | undefined;
  private readonly invariants = new Map<string, { local: number; load(): Emitter }>();

  constructor(
    private readonly lowered: LoweredKernel,
    private readonly addConstant: (type: string, lanes: number[]) => number,
  ) {
    super(...generatorArguments(spanLoop(lowered.text)));
  }

  /** Puts the loads of all that `invariant` was asked for before the rest of the function. */
  emitPrologue(): void {
    const { em } = this;
    const body = em.bytes;
    em.bytes = [];
    for (const { local, load } of this.invariants.values()) load().localSet(local);
    for (const call of em.callFixups) call.at += em.bytes.length;
    em.bytes = em.bytes.concat(body);
  }

  /** V8 would build a constant vector afresh, in three steps, wherever it is used. A load is one. */
  override vCoerce(from: string, to: string): string {
    const { em, literal } = this;
    if (literal?.end !== em.bytes.length || to !== `v${from}` || to === 'vbool') {
      return super.vCoerce(from, to);
    }
    em.drop();
    this.constant(from, Array(4).fill(literal.value));
    return to;
  }

  override getType(node: ES.Node): string {
    return typeOf(node);
  }

  /** gpu.js would end any other loop, silently, after a fixed number of iterations. */
  forLoopIsSafe(): boolean {
    return true;
  }

  exprLiteral(node: ES.SimpleLiteral): string {
    const type = typeOf(node);
    this.em[type === 'Number' ? 'f32Const' : 'i32Const'](Number(node.value));
    this.literal = { value: Number(node.value), end: this.em.bytes.length };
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
    if (name === 'span') this.invariant(name + at, type, () => em.globalGet(at));
    else if (name.endsWith('Word')) {
      this.argument(type, lowered.reads.length + lowered.writes.length + at);
    } else {
      this.expression(property);
      em.i32Const(2).i32Shl();
      this.baseOf(name).i32Add()[`${type}Load`]();
    }
    return type;
  }

  vexprMember({ object, property }: ES.MemberExpression): string {
    const { em } = this;
    // The only property by name is `this.thread.x`, which here is the number of the lane.
    if (object.type !== 'Identifier') {
      this.constant('i32', [0, 1, 2, 3]);
      return 'vi32';
    }
    const lanes = this.addressesOf(object.name, property);
    // A table is mostly looked up at random, and an input read along a row, one way or the other.
    const isInput = typeof this.lowered.reads[numberOf(object.name)].from === 'number';
    if (isInput) {
      lanes.areContiguous(1).if_('v128');
      lanes.address(0).v128Load(0, 2).else_();
      lanes.areContiguous(-1).if_('v128');
      const backwards = em.addLocal('v128');
      lanes.address(3).v128Load(0, 2).localTee(backwards).localGet(backwards);
      em.bytes.push(...shuffle(3, 2, 1, 0));
      em.else_();
    }
    // Each lane's instruction takes its address from under the vector so far.
    for (const lane of [3, 2, 1, 0]) lanes.address(lane);
    em.bytes.push(...LOAD_SPLAT);
    for (const lane of [1, 2, 3]) em.bytes.push(...LOAD_LANE, lane);
    if (isInput) em.end().end();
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
    const { address, areContiguous } = this.addressesOf(name, node.left.property);
    areContiguous(1).if_();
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

  /** Lowered code calls nothing else, and `saturate` and the like are given `Math.` to pass for it. */
  isAstMathFunction(node: ES.Node): boolean {
    return node.type === 'CallExpression';
  }

  private vector(node: ES.Node, type: string): void {
    if (type === 'b') this.vexprMask(node);
    else this.vCoerce(this.vexpr(node), VECTORS[type]);
  }

  private baseOf(buffer: string): Emitter {
    const first = buffer.includes('Out') ? this.lowered.reads.length : 0;
    return this.argument('i32', first + numberOf(buffer));
  }

  private addressesOf(buffer: string, index: ES.Node): VectorAddresses {
    const { em } = this;
    const [offsets, base] = [em.addLocal('v128'), em.addLocal('i32')];
    this.baseOf(buffer).localSet(base);
    this.vector(index, 'i');
    em.i32Const(2).i32x4Shl().localSet(offsets);
    return {
      address: (lane) => em.localGet(offsets).i32x4ExtractLane(lane).localGet(base).i32Add(),
      areContiguous: (direction) => {
        em.localGet(offsets).localGet(offsets).localGet(offsets);
        em.bytes.push(...shuffle(0, 0, 0, 0));
        em.i32x4Sub();
        this.constant('i32', [0, 4 * direction, 8 * direction, 12 * direction]);
        return em.v128Xor().v128AnyTrue().i32Eqz();
      },
    };
  }

  private constant(type: string, lanes: number[]): Emitter {
    const load = (): Emitter => this.em.globalGet(this.addConstant(type, lanes));
    return this.invariant(type + lanes.join(), 'v128', load);
  }

  private argument(type: string, at: number): Emitter {
    return this.invariant(`args${at}`, type, () => this.em.globalGet(0)[`${type}Load`](4 * at));
  }

  /** A value that is loaded once for a span. V8 moves arithmetic out of a loop, but never a load. */
  private invariant(key: string, type: string, load: () => Emitter): Emitter {
    if (!this.invariants.has(key))
      this.invariants.set(key, { local: this.em.addLocal(type), load });
    return this.em.localGet(this.invariants.get(key)!.local);
  }
}

/**
 * The loop over a span of one row. Code with no branch is one long chain of steps that wait for each
 * other, so the lines of several vectors are interleaved.
 */
function spanLoop(text: string): string {
  const [from, to, y, z, row] = ARGUMENTS.slice(1).map((_, at) => `span[${at + 1}]`);
  const vectors = text.includes('{') ? 1 : INTERLEAVED_VECTORS;
  // Lanes past the end of the span repeat its last cell.
  const lines = [`const iX = minInt(iFirst + this.thread.x, ${to} - 1);`, ...text.split('\n')];
  const copy = (line: string, vector: number): string =>
    line
      .replace(/cell\[(\d)\]/g, (_, axis: string) => ['iX', y, z, `${row} + iX`][Number(axis)])
      .replace(/\b([ifb]\d+|iX)\b/g, `$1v${vector}`)
      .replace('iFirst', `iFirst + ${4 * vector}`);
  const body = lines.flatMap((line) => Array.from({ length: vectors }, (_, at) => copy(line, at)));
  return `
    let iFirst = ${from};
    for (;;) {
      ${body.join('\n')}
      iFirst = iFirst + ${4 * vectors};
      if (iFirst >= ${to}) { break; }
    }`
    .replaceAll(' | 0;', ';')
    .replace(/\b(minInt|maxInt|saturate)\(/g, 'Math.$1(');
}

/** The module imports `env.memory`, and `env.math_sin` and the like. It exports `run`. */
export function toWasm(lowered: LoweredKernel, maxPages: number): Uint8Array<ArrayBuffer> {
  const module = new gpuJs.WasmModuleBuilder();
  module.addMemoryImport(1, maxPages, true);
  for (const name of new Set(lowered.text.match(/(?<=Math\.)\w+/g))) {
    const arity = name === 'pow' || name === 'atan2' ? 2 : 1;
    if (!NATIVE.test(name)) module.addFuncImport(`math_${name}`, Array(arity).fill('f32'), ['f32']);
  }
  const run = module.addFunction('run', { params: ARGUMENTS.map(() => 'i32') });
  ARGUMENTS.forEach((_, at) => run.localGet(at).globalSet(module.addGlobal('i32', true, 0)));
  const constant = (type: string, lanes: number[]): number => {
    const global = module.addGlobal('v128', true, 0);
    run[`v128Const${type.toUpperCase()}x4`](...lanes).globalSet(global);
    return global;
  };
  const generator = new ModuleGenerator(lowered, constant);
  generator.emitVectorFunction({ module, globals: {} });
  generator.emitPrologue();
  run.call('kernel_simd');
  module.exportFunction('run');
  return module.toBytes();
}
