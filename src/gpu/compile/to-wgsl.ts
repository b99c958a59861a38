// Lowered code as a WGSL shader, by way of gpu.js.
import type * as ES from 'estree';
import { readShader, type Shader } from './shader.js';
import { generatorArguments, gpuJs, integerFunction, typeOf } from './gpu-js.js';
import type { LoweredKernel } from './lower.js';

/** The largest that WebGPU's compatibility mode promises. */
const WORKGROUP_SIZE = 128;

const TYPES: Record<string, string> = { i: 'i32', f: 'f32', b: 'bool' };

/** The functions that lowered code calls and WGSL lacks. */
const FUNCTIONS = `
fn fround(x: f32) -> f32 { return x; }
fn cbrt(x: f32) -> f32 { return select(sign(x) * pow(abs(x), 1.0 / 3.0), x, x == 0.0); }
fn log10(x: f32) -> f32 { return log2(x) * 0.30102999566398120; }
fn log1p(x: f32) -> f32 { return select(log(1.0 + x), x - x * x / 2.0, abs(x) < 0.003); }
fn expm1(x: f32) -> f32 { return select(exp(x) - 1.0, x + x * x / 2.0, abs(x) < 0.003); }
fn _pow(x: f32, y: f32) -> f32 {
  if (y == 0.0) { return 1.0; }
  if (x == 0.0 && y > 0.0) { return 0.0; }
  if (x >= 0.0 || floor(y) != y) { return pow(x, y); }
  return pow(-x, y) * select(-1.0, 1.0, floor(y * 0.5) == y * 0.5);
}
fn imul(a: i32, b: i32) -> i32 { return a * b; }
fn minInt(a: i32, b: i32) -> i32 { return min(a, b); }
fn maxInt(a: i32, b: i32) -> i32 { return max(a, b); }
fn _saturate(x: f32) -> i32 { return i32(x); }`;

class ShaderGenerator extends gpuJs.WGSLFunctionNode {
  override getType(node: ES.Node): string {
    return typeOf(node);
  }

  astLiteral({ raw }: ES.SimpleLiteral, text: string[]): string[] {
    text.push(/^\d+$/.test(raw!) ? `${raw}i` : /^\d/.test(raw!) ? `${raw}f` : raw!);
    return text;
  }

  astVariableDeclaration(
    { declarations: [{ id, init }] }: ES.VariableDeclaration,
    text: string[],
  ): string[] {
    const { name } = id as ES.Identifier;
    text.push(`var user_${name} : ${TYPES[name[0]]} = `, ...this.astGeneric(init!, []), ';\n');
    return text;
  }

  /** gpu.js would end the loop, silently, after a fixed number of iterations. */
  astForStatement({ body }: ES.ForStatement, text: string[]): string[] {
    text.push('loop ');
    return this.astGeneric(body, text);
  }

  astMemberExpression({ object, property }: ES.MemberExpression, text: string[]): string[] {
    const { name } = object as ES.Identifier;
    const index = this.astGeneric(property, []).join('');
    text.push(name.endsWith('Word') ? `words.w${parseInt(index)}` : `${name}[${index}]`);
    return text;
  }

  override astCallExpression(call: ES.CallExpression, text: string[]): string[] {
    const name = integerFunction(call)?.replace('saturate', '_saturate');
    if (!name) return super.astCallExpression(call, text);
    text.push(
      `${name}(${call.arguments.map((arg) => this.astGeneric(arg, []).join('')).join(', ')})`,
    );
    return text;
  }
}

/** The uniform at binding 0 has the output's three extents and then the words. Buffers follow. */
export function toShader({ name, text, words, reads, writes }: LoweredKernel): Shader {
  const buffers = [
    ...reads.map(({ type }, at) => `<storage, read> ${type}In${at} : array<${TYPES[type]}>`),
    ...writes.map((type, at) => `<storage, read_write> ${type}Out${at} : array<${TYPES[type]}>`),
  ];
  const code = `
struct Words { x: u32, y: u32, z: u32, ${words.map(({ type }, at) => `w${at}: ${TYPES[type]}`).join(', ')} }
@group(0) @binding(0) var<uniform> words : Words;
${buffers.map((buffer, at) => `@group(0) @binding(${at + 1}) var${buffer};`).join('\n')}
${FUNCTIONS}
@compute @workgroup_size(${WORKGROUP_SIZE})
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  let flat = id.x + id.y * groups.x * ${WORKGROUP_SIZE}u;
  if (flat >= words.x * words.y * words.z) { return; }
  let row = flat / words.x;
  let cell = vec4i(vec4u(flat - row * words.x, row % words.y, row / words.y, flat));
${String(new ShaderGenerator(...generatorArguments(text)))}
}`;
  return readShader({ name, code }, {});
}
