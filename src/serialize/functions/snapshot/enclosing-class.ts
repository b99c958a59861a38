// Capturing what a function takes from the method and the class around it: `this`, and private names.
import { isReference, PRIVATE, type GraphEdge, type Variable } from '../graph/graph.js';
import { thisOfArrow } from '../inspect/arrow-this.js';
import { contentsOf } from '../inspect/inspector.js';
import { classOf, prototypesOf } from '../reflect.js';
import { analyse, variableFor, type Analysis } from '../source/analysis.js';
import { THIS } from '../source/uses.js';
import type { Snapshot } from './snapshot.js';
import { captureValue, type FunctionContext } from './variables.js';

export function captureEnclosing(
  snapshot: Snapshot,
  analysis: Analysis,
  { fn, position, inspection, called }: FunctionContext,
  edge: GraphEdge,
): Variable[] {
  const variables: Variable[] = [];
  const refuse = (word: string): never =>
    snapshot.refuse(edge, {
      what: `uses \`${word}\` of the code around it, which cannot be read here`,
      remedy: 'Read what it needs into constants first (const { weight } = this), and use those.',
    });
  let self: unknown;
  let isPartialCopy = edge.inPartialCopy === true && !analysis.isArrow;
  if (analysis.isArrow && analysis.thisUses.length > 0) {
    const found = inspection && analysis.isEnterable ? thisOfArrow(fn) : undefined;
    self = (found ?? refuse('this')).value;
    const toThis = { parent: position, step: 'this', called };
    const value = captureValue(snapshot, self, analysis.thisUses, toThis);
    variables.push({ name: THIS, value });
    isPartialCopy = isReference(value) && snapshot.partialCopies.has(value[0]);
  }
  for (const name of analysis.privateNames) {
    if (isPartialCopy) {
      variables.push({ name: variableFor(name), value: PRIVATE + name });
      continue;
    }
    const near = [
      self,
      edge.home,
      ...(inspection?.scopes ?? []).flatMap((scope) => [...contentsOf(scope).values()]),
    ];
    const Class = declarerOf(name, analysis, near) ?? refuse(name);
    snapshot.exposedClasses.add(Class);
    const of = snapshot.visit(Class, { parent: position, step: 'this' });
    const toName = { parent: position, step: name };
    const value = snapshot.add(toName, () => ({ kind: 'privateName', of, name }));
    variables.push({ name: variableFor(name), value });
  }
  return variables;
}

/** The class, among `values` and their classes, whose text has the function and declares the name. */
function declarerOf(name: string, { source }: Analysis, values: unknown[]): object | undefined {
  for (const value of values) {
    if (Object(value) !== value) continue;
    for (const at of [value as object, ...prototypesOf(value as object)]) {
      const Class = typeof at === 'function' ? at : classOf(at);
      if (!Class || !Function.prototype.toString.call(Class).includes(source)) continue;
      if (analyse(Class)?.classText?.privateNames.has(name)) return Class;
    }
  }
  return undefined;
}
