// Lets copied closures share a variable. Each normally gets its own, which is right until one is
// assigned. A package's closures do assign theirs, so a variable that several use is put in one object.
import type { FunctionShape, Variable } from '../graph/graph.js';
import { contentsOf } from '../inspect/inspector.js';
import { fileText } from '../inspect/scripts.js';
import { valueAt } from '../reflect.js';
import type { Snapshot, VariableBinding } from './snapshot.js';

type MutableFunction = { -readonly [Key in keyof FunctionShape]: FunctionShape[Key] };

/** The inspector does not name scopes, so two are taken for one if they hold the same. */
function isSameScope(a: ReadonlyMap<string, unknown>, scope: object): boolean {
  const b = contentsOf(scope);
  return a.size === b.size && [...a].every(([k, v]) => b.has(k) && Object.is(b.get(k), v));
}

/** Gives the names that each function node must read through such an object. */
export function shareVariables(snapshot: Snapshot): Map<number, string[]> {
  const nodes = snapshot.nodes as readonly unknown[] as MutableFunction[];
  const byName = new Map<string, Set<VariableBinding>>();
  for (const { name, isAssigned } of snapshot.bindings) if (isAssigned) byName.set(name, new Set());
  for (const binding of snapshot.bindings) byName.get(binding.name)?.add(binding);

  const shared = new Map<number, string[]>();
  for (const [name, bindings] of byName) {
    for (const writer of bindings) {
      if (!writer.isAssigned) continue;
      const contents = contentsOf(writer.scope);
      const { file } = nodes[writer.position].code;
      const imports = ({ position, scope, isAssigned }: VariableBinding): boolean =>
        !isAssigned &&
        Object.is(valueAt(scope, [name]), contents.get(name)) &&
        importsFrom(nodes[position].code.file, file, name);
      const group = [...bindings].filter((other) =>
        nodes[other.position].code.file === file
          ? isSameScope(contents, other.scope)
          : imports(other),
      );
      for (const member of group) bindings.delete(member);
      if (group.length < 2) continue;
      snapshot.collectRefusal(() => requireOneScope(snapshot, group, contents));

      const own = ({ position }: VariableBinding): Variable | undefined =>
        nodes[position].variables.find((variable) => variable.name === name);
      const edge = { parent: writer.position, step: name };
      const value = snapshot.visit(contents.get(name), edge);
      const properties = { keys: ['v'], values: [value] };
      const holder = snapshot.add(edge, () => ({ kind: 'object', properties }));
      for (const member of group.filter(own)) {
        const node = nodes[member.position];
        node.variables = node.variables.map((v) => (v.name === name ? { name, value: holder } : v));
        shared.set(member.position, [...(shared.get(member.position) ?? []), name]);
      }
    }
  }
  return shared;
}

/** Whether an ES module imports a variable that another exports and may assign. */
function importsFrom(reader: string, writer: string, name: string): boolean {
  const word = `(?<![\\w$])${name.replaceAll('$', '\\$')}(?![\\w$])`;
  const exported = new RegExp(`\\bexport\\s*((let|var)\\s+|\\{[^}]*)${word}`);
  const imported = new RegExp(`\\bimport\\b[^;'"]*${word}[^;'"]*['"]\\.`);
  return exported.test(fileText(writer)) && imported.test(fileText(reader));
}

/** Two closures of one text may as well come from two calls, whose variables are equal by chance. */
function requireOneScope(
  snapshot: Snapshot,
  group: readonly VariableBinding[],
  contents: ReadonlyMap<string, unknown>,
): void {
  const codes = group.map(({ position }) =>
    JSON.stringify((snapshot.nodes[position] as FunctionShape).code),
  );
  if (new Set(codes).size === group.length) return;
  // A scope that holds a function is all but certainly the one in which that was made.
  if ([...contents.values()].some((value) => typeof value === 'function')) return;
  const [{ position, name }] = group;
  const what = 'is a variable that closures assign, and it cannot be told which of them share it';
  snapshot.refuse({ parent: position, step: name }, { what });
}
