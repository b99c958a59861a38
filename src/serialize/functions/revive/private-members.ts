// Giving a copy the private members of its classes, without running their constructors.

type Class = new () => object;

/** What the rewritten text of a class exposes through the variable `PRIVATES`. */
export interface PrivateAccess {
  /** The values of its static private fields. */
  read?: () => unknown[];
  write?: (values: unknown[]) => void;
  /** If the class is exposed, a getter and a setter for each private member. */
  members?: Record<string, { get(): unknown; set(value: unknown): void; symbol?: symbol }>;
  /** While this is set, an exposed class runs neither its constructor nor its field initialisers. */
  blank?: boolean;
}

export const privateAccess = new WeakMap<object, PrivateAccess>();

export function membersOf(Class: unknown): NonNullable<PrivateAccess['members']> {
  return privateAccess.get(Class as object)!.members!;
}

/** An object with the private members of `classes`: `shell`, unless the first of them has no base. */
export function withPrivateMembers(shell: object, classes: readonly unknown[]): object {
  for (const Class of classes as Class[]) {
    const access = privateAccess.get(Class)!;
    const Base: object = Object.getPrototypeOf(Class);
    const instance = shell;
    // A derived class adds its members to whatever `super()` returns.
    const giveInstance = function (): object {
      return instance;
    };
    if (Base !== Function.prototype) Object.setPrototypeOf(Class, giveInstance);
    access.blank = true;
    shell = Object.setPrototypeOf(new Class(), Object.getPrototypeOf(instance));
    access.blank = false;
    Object.setPrototypeOf(Class, Base);
  }
  return shell;
}

/** A symbol under which the class and its instances show one private member. */
export function symbolFor(Class: unknown, name: string): symbol {
  const member = membersOf(Class)[name];
  if (member.symbol) return member.symbol;
  const symbol = (member.symbol = Symbol(name));
  for (const holder of [Class, (Class as Class).prototype])
    Object.defineProperty(holder, symbol, member);
  return symbol;
}
