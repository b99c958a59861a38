// What a hand-written shader declares: its bindings, its uniforms and the size of its workgroups.
// Only declarations are read here. Whether the rest is valid is for the device to say.
import { OssatureError } from '../../serialize/errors.js';
import type { WordType } from './tensor.js';

export interface Binding {
  readonly name: string;
  readonly binding: number;
  /** Its type, as written. */
  readonly declared: string;
  /** The type of its numbers, and how many bytes an element has, unless it holds a struct. */
  readonly numbers: { readonly type: WordType; readonly stride: number } | undefined;
}

export interface Shader {
  readonly name: string;
  readonly code: string;
  readonly entryPoint: string;
  readonly workgroup: readonly number[];
  readonly overrides: Readonly<Record<string, number>>;
  /** Each in the order of their bindings. */
  readonly reads: readonly Binding[];
  readonly writes: readonly Binding[];
  readonly uniform: { binding: number; fields: { name: string; type: string }[] } | undefined;
}

const TYPES: Record<string, WordType> = { f: 'float32', i: 'int32', u: 'uint32' };
const VARIABLE =
  /((?:@\w+\s*\([^)]*\)\s*)+)var\s*<\s*(\w+)\s*(?:,\s*(\w+)\s*)?>\s*(\w+)\s*:([^;]+);/g;
const ENTRY = /((?:@\w+\s*(?:\([^)]*\))?\s*)+)fn\s+(\w+)/g;
const ONE_UNIFORM =
  'a shader has at most one uniform: an f32, an i32 or a u32, or a struct of them';

/** Quotes a line of a shader. `line` counts from 1. */
export function invalidShader(
  { name, code }: Pick<Shader, 'name' | 'code'>,
  line: number | undefined,
  reason: string,
): OssatureError {
  const location = line
    ? ` at line ${line} of its code, \`${code.split('\n')[line - 1]?.trim()}\``
    : '';
  const message = `Kernel "${name}" does not compile${location}: ${reason}.`;
  return new OssatureError('KERNEL_INVALID', message);
}

export function readShader(
  given: { name?: string; code: string; entryPoint?: string },
  overrides: Record<string, number>,
): Shader {
  // An editor may have put a byte-order mark before a shader's file, and WGSL has none.
  const code = given.code.replace(/^\uFEFF/, '');
  const text = code.replace(/\/\/.*|\/\*[\s\S]*?\*\//g, (comment) =>
    comment.replace(/[^\n]/g, ' '),
  );
  const entries = [...text.matchAll(ENTRY)].filter(
    ([, attributes, fn]) => attributes.includes('@compute') && fn === (given.entryPoint ?? fn),
  );
  const name = given.name ?? entries[0]?.[2] ?? 'anonymous';
  const refuse = (at: number | undefined, reason: string): never => {
    const line = at === undefined ? undefined : text.slice(0, at).split('\n').length;
    throw invalidShader({ name, code }, line, reason);
  };
  if (entries.length !== 1) {
    const wanted = given.entryPoint ? ` named ${given.entryPoint}` : '';
    const found = `it has ${entries.length} @compute functions${wanted}`;
    refuse(undefined, `${found}. Write one, or choose with \`entryPoint\``);
  }
  const [{ 1: attributes, 2: entryPoint, index: entryAt }] = entries;

  const numberIn = (written: string, at: number): number => {
    const word = written.trim();
    const declaration = new RegExp(
      `(?:const|override)\\s+${word.replace(/\W/g, '')}\\b[^=;]*=([^;]+);`,
    );
    const value = overrides[word] ?? (/^\d/.test(word) ? word : declaration.exec(text)?.[1].trim());
    if (/^\d+[iu]?$/.test(String(value))) return parseInt(String(value));
    return refuse(at, `write \`${word}\` as a whole number, or as a constant that is one`);
  };
  const attribute = (all: string, key: string, at: number): number[] => {
    const list =
      new RegExp(`@${key}\\s*\\(([^)]*)\\)`).exec(all)?.[1] ?? refuse(at, `it lacks @${key}`);
    return list.split(',').flatMap((part) => (part.trim() ? numberIn(part, at) : []));
  };

  const reads: Binding[] = [];
  const writes: Binding[] = [];
  let uniform: Shader['uniform'];
  for (const match of text.matchAll(VARIABLE)) {
    const { 1: all, 2: space, 3: access, 4: variable, 5: type, index } = match;
    if (attribute(all, 'group', index)[0] !== 0) refuse(index, 'put every binding in @group(0)');
    const [binding] = attribute(all, 'binding', index);
    const declared = type.trim();
    if (space === 'storage') {
      const list = access === 'read_write' ? writes : reads;
      list.push({ name: variable, binding, declared, numbers: numbersIn(declared) });
      continue;
    }
    const struct = new RegExp(`struct\\s+${declared.replace(/\W/g, '')}\\s*\\{([^}]*)\\}`);
    const body = struct.exec(text)?.[1] ?? `${variable}: ${declared}`;
    const members = body.split(',').filter((member) => member.trim());
    const fields = members.map((member) => /^\s*(\w+)\s*:\s*([fiu])32\s*$/.exec(member));
    if (uniform || fields.includes(null)) refuse(index, ONE_UNIFORM);
    uniform = { binding, fields: fields.map((field) => ({ name: field![1], type: field![2] })) };
  }
  if (writes.length === 0)
    refuse(undefined, 'it has no output. Declare a var<storage, read_write>');
  for (const list of [reads, writes]) list.sort((a, b) => a.binding - b.binding);
  const workgroup = attribute(attributes, 'workgroup_size', entryAt);
  return { name, code, entryPoint, workgroup, overrides, reads, writes, uniform };
}

function numbersIn(declared: string): Binding['numbers'] {
  const match = /\b(?:vec([234])(?:([fiu])\b|\s*<\s*([fiu])32)|([fiu])32\b)/.exec(declared);
  if (!match || /\bmat\d/.test(declared)) return undefined;
  const [, size = '1', ...letters] = match;
  return { type: TYPES[letters.find(Boolean)!], stride: size === '3' ? 16 : 4 * Number(size) };
}
