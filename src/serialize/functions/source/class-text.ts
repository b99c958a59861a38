// Rewrites a class's text for a copy. Its static initialisers have already run, and V8 does not keep
// the variables that they used. So they are cut from the text, and their results are captured instead.
import type * as ES from 'estree';
import { PRIVATES } from '../graph/graph.js';
import { endOf, startOf, type Edit } from './parse.js';

export const BASE = '$b';

interface ComputedKey {
  /** The variable that takes the place of the key's expression. */
  readonly name: string;
  readonly isStatic: boolean;
  /** The text of the method, by which its key is found. */
  readonly source: string;
}

export interface ClassText {
  readonly edits: readonly Edit[];
  readonly derived: boolean;
  readonly keys: readonly ComputedKey[];
  /** The text of each method and accessor, which evaluating the class makes again. */
  readonly members: ReadonlySet<string>;
  /** The names of the static private fields. */
  readonly privates: readonly string[];
  /** Where the computed keys of instance fields are, which are evaluated again. */
  readonly fieldKeys: readonly ES.Node[];
  /** The names of all its private members. */
  readonly privateNames: ReadonlySet<string>;
  /** The names of its private instance fields; undefined if its instances have no private member. */
  readonly instanceFields: readonly string[] | undefined;
  /** The further edits that expose its private members: see `PrivateAccess`. */
  readonly exposure: readonly Edit[];
}

export function rewriteClass(root: ES.ClassExpression, text: string): ClassText {
  const edits: Edit[] = [];
  const keys: ComputedKey[] = [];
  const members = new Set<string>();
  const privates: string[] = [];
  const fieldKeys: ES.Node[] = [];
  const replace = (node: ES.Node, replacement: string): void =>
    void edits.push({ start: startOf(node), end: endOf(node), text: replacement });

  if (root.superClass) replace(root.superClass, ` ${BASE}`);
  for (const member of root.body.body) {
    if (member.type === 'StaticBlock') {
      replace(member, ';');
    } else if (member.type === 'MethodDefinition') {
      const whole = text.slice(startOf(member), endOf(member));
      const source = member.static ? whole.replace(/^static\s*/, '') : whole;
      members.add(source);
      if (!member.computed) continue;
      const name = `$k${keys.length}`;
      keys.push({ name, isStatic: member.static, source });
      replace(member.key, name);
    } else if (!member.static) {
      if (member.computed) fieldKeys.push(member.key);
    } else if (member.key.type === 'PrivateIdentifier') {
      privates.push(`#${member.key.name}`);
      replace(member, `static #${member.key.name};`);
    } else {
      replace(member, ';');
    }
  }
  if (privates.length > 0) {
    const fields = `[${privates.map((name) => `this.${name}`).join()}]`;
    const access = `;static{${PRIVATES}.read=()=>${fields};${PRIVATES}.write=(v)=>{${fields}=v}}`;
    edits.push({ start: endOf(root) - 1, end: endOf(root) - 1, text: access });
  }
  const derived = Boolean(root.superClass);
  return { edits, derived, keys, members, privates, fieldKeys, ...privateMembers(root, text) };
}

function privateMembers(
  root: ES.ClassExpression,
  text: string,
): Pick<ClassText, 'privateNames' | 'instanceFields' | 'exposure'> {
  const privateNames = new Set<string>();
  let instanceFields: string[] | undefined;
  const exposure: Edit[] = [];
  const insert = (at: number, inserted: string): void =>
    void exposure.push({ start: at, end: at, text: inserted });
  const blank = `${PRIVATES}.blank`;

  for (const member of root.body.body) {
    if (member.type === 'StaticBlock') continue;
    const name = member.key.type === 'PrivateIdentifier' ? `#${member.key.name}` : undefined;
    if (name !== undefined) privateNames.add(name);
    if (member.static) continue;
    if (name !== undefined) instanceFields ??= [];
    const { value } = member;
    if (member.type === 'PropertyDefinition') {
      if (name !== undefined) instanceFields?.push(name);
      // A function takes its name from the field only if nothing stands between them.
      if (!value || /FunctionExpression$/.test(value.type)) continue;
      insert(startOf(value), `${blank}?0:(`);
      insert(endOf(value), ')');
    } else if (member.kind === 'constructor') {
      // As an arrow function it keeps `this` and `super`, and its parameters are not evaluated either.
      const { body } = member.value;
      const leave = root.superClass ? 'return super()' : 'return';
      insert(startOf(member.value), `(...$a){if(${blank})${leave};return(`);
      insert(text.lastIndexOf(')', startOf(body)) + 1, '=>');
      insert(endOf(body), ')(...$a)}');
    }
  }
  const accessors = [...privateNames].map(
    (name) => `'${name}':{get(){return this.${name}},set(v){this.${name}=v}}`,
  );
  insert(endOf(root) - 1, `;static{${PRIVATES}.members={${accessors.join()}}}`);
  return { privateNames, instanceFields, exposure };
}
