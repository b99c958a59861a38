// Whether one call of a package's function configures the package.
import { exportedFunction } from '../modules/packages.js';
import { changesState, type Confidence } from './effects.js';
import { RESULT, type ExportPath } from './export-references.js';

/** Says whether, and how surely, something configures the package of this name. */
export type ConfigurationTest = (name: string) => Confidence | undefined;

interface PackageCall {
  readonly target: ExportPath;
  /** What the function is called. */
  readonly functionName: string;
  readonly hasArguments: boolean;
  /** Whether its result is unused. */
  readonly isForEffect: boolean;
  /** Whether the first of several arguments is a value of the program's, and no function or literal. */
  readonly isGivenOwnValue: boolean;
}

/** A call with such a name configures its package, whatever is done with its result. */
const CONFIGURES =
  /^(use|config|configure|init|initialize|mixin|(un)?register([A-Z]\w*)?|set(Options|Config|Default|Global|Locale)\w*|(update|define)Locale)$/;
/** One with such a name does, if it is made for its effect. */
const MAY_CONFIGURE =
  /^(set|use|extend|config|configure|add|define|install|init|enable|disable|load|locale|plugin|defaults?|seed|options?|setup|override|alias|import|reset|insert|push|unshift|splice|delete|clear|patch|cache|concurrency)([A-Z_]\w*|s)?$/;
/** Those of the utility libraries change their first argument, and not their package. */
const WORKS_ON_ARGUMENT = /^(set|extend|defaults)(With|Deep|Own)?$/;
/** A call with such a name gives a part of the package's own state, and not a new object. */
const GIVES_STATE = /^(get([A-Z]\w*)?|instance|config|configure|init)$/;

/** Whether a package is named as a plug-in of another is. */
export function extendsPackage(plugIn: string, name: string): boolean {
  return plugIn.startsWith(`${name}-`) || plugIn.startsWith(`@${name}/`);
}

/** Whether the path stays within the package's state, as `getLogger('db').level` does. */
export function isInState({ path }: ExportPath): boolean {
  return path.every((key, at) => key !== RESULT || GIVES_STATE.test(path[at - 1]));
}

export function isNamedAsSetUp(functionName: string): boolean {
  return CONFIGURES.test(functionName) || MAY_CONFIGURE.test(functionName);
}

export function testOfCall(call: PackageCall): ConfigurationTest | undefined {
  const { target, functionName, hasArguments, isForEffect } = call;
  const { specifier, path } = target;
  // A decorator that is applied by hand, as in `Exclude()(User.prototype, 'password')`.
  if (path.indexOf(RESULT) === path.length - 1 && path.length > 1 && isForEffect && hasArguments)
    return (name) => (name === specifier ? 'possible' : undefined);
  if (!isInState(target) || (call.isGivenOwnValue && WORKS_ON_ARGUMENT.test(functionName)))
    return undefined;
  const isNamedSo = MAY_CONFIGURE.test(functionName);
  if (CONFIGURES.test(functionName) ? hasArguments || isForEffect : isNamedSo && isForEffect) {
    return (name) =>
      name === specifier || (isForEffect && extendsPackage(specifier, name)) ? 'likely' : undefined;
  }
  if (path.includes(RESULT) || (!isForEffect && !(isNamedSo && hasArguments))) return undefined;
  return (name) => {
    if (name !== specifier) return undefined;
    const [fn, holder] = exportedFunction(name, path) ?? [];
    const confidence = changesState(fn, holder, hasArguments);
    return confidence && (isForEffect ? confidence : 'possible');
  };
}
