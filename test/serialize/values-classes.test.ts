import { Atomic, Farm, fromModule, registerClass, Runtime } from 'ossature';
import { afterAll, describe, expect, it } from 'vitest';
import { assertSame } from './values-arbitraries.js';
import { Circle, Ticket } from './values-module.mjs';

class Point {
  static #origin = 0;
  colour = '#fff'; // A # that is no private name.
  constructor(
    public x: number,
    public y: number,
  ) {}
  norm() {
    return Math.hypot(this.x - Point.#origin, this.y);
  }
}
class Money {
  #cents: bigint;
  constructor(cents: bigint) {
    this.#cents = cents;
  }
  get cents() {
    return this.#cents;
  }
}
class Box {
  constructor(public content: unknown) {}
}
class Tally extends Map<string, number> {
  unit = 'words';
  override set(key: string, count: number) {
    return super.set(key, (this.get(key) ?? 0) + count + 1);
  }
}
class Tags extends Set<string> {}
class Path extends Array<Point> {}
class Refused extends TypeError {
  status = 403;
}
for (const Class of [Point, Tally, Tags, Path, Refused]) registerClass<object, never>(Class);
registerClass(Money, { reduce: (money) => money.cents, expand: (cents) => new Money(cents) });
registerClass(Box, {
  reduce(box) {
    if (box.content === 'fragile') throw new Error('broken');
    return [box.content];
  },
  expand: ([content]) => new Box(content),
});

describe.each([0, 2])('registered classes on %i threads', (threads) => {
  const runtime = new Runtime({ threads });
  afterAll(() => runtime.close());
  const map = <I, O>(items: I[], fn: (item: I) => O) =>
    new Farm(new Atomic(fn)).run(items, { runtime }).toArray();

  it('brings nested instances with their methods, in both directions', async () => {
    const [result] = await map([{ at: [new Point(3, 4)], price: new Money(5n) }], (item) => ({
      known: item.at[0] instanceof Point,
      at: new Point(item.at[0].norm(), 0),
      prices: new Map([['double', new Money(item.price.cents * 2n)]]),
    }));
    expect([result.known, result.at.norm()]).toEqual([true, 5]);
    expect(result.at).toBeInstanceOf(Point);
    expect(result.prices.get('double')!.cents).toBe(10n);
  });

  it('keeps subclasses of Map, Set, Array and Error, and runs none of their overrides', async () => {
    const items = [
      new Tally([['a', 1]]),
      new Tags(['t']),
      Path.of(new Point(1, 2)),
      new Refused('no'),
    ];
    const results = await map(items, (item) => item);
    assertSame(results, items);
    expect((results[0] as Tally).unit).toBe('words');
  });

  it('keeps cycles, shared instances and hidden fields', async () => {
    const point = Object.defineProperty(new Point(1, 2), 'id', { value: 7 });
    const box = new Box(point);
    const item = { boxes: [box, box], point: Object.assign(point, { self: point }) };
    assertSame((await map([item], (same) => same))[0], item);
  });

  it('takes instances made by a module that the worker loads itself', async () => {
    registerClass(Circle);
    const url = new URL('./values-module.mjs', import.meta.url);
    const { make } = fromModule<typeof import('./values-module.mjs')>(url);
    const [{ circle, ticket }] = await map([2], make);
    expect([circle instanceof Circle, circle.area()]).toEqual([true, Math.PI * 4]);
    expect([ticket instanceof Ticket, ticket.number]).toEqual([true, 2]);
  });

  it('expands a chain of 50,000 reduced instances', async () => {
    let chain = new Box(null);
    for (let i = 1; i < 50_000; i++) chain = new Box(chain);
    const lengths = await map([chain], (box) => {
      let length = 0;
      for (let link: unknown = box; link instanceof Box; link = link.content) length++;
      return length;
    });
    expect(lengths).toEqual([50_000]);
  });
});

describe('instances that cannot cross', () => {
  const runtime = new Runtime({ threads: 2 });
  afterAll(() => runtime.close());
  const loop = new Box(null);
  loop.content = loop;

  it.each<[string, unknown, RegExp]>([
    [
      'an unregistered subclass',
      new (class Pixel extends Point {})(1, 2),
      /registerClass\(Pixel\)/,
    ],
    ['a reduce that throws', [new Box('fragile')], /item\[0\].*reduce.*Box threw Error: broken/],
    ['a cycle through reduce', loop, /item<reduced>\[0\].*leads back/],
    ['a symbol key', Object.assign(new Point(1, 2), { [Symbol('s')]: 1 }), /Symbol\(s\).*reduce/],
  ])('refuses %s', async (_, item, message) => {
    await expect(new Atomic(() => 0).run([item], { runtime }).toArray()).rejects.toThrow(message);
  });
});

describe('registerClass', () => {
  it.each<[string, unknown[], RegExp]>([
    ['private fields', [Money], /Money has private.*reduce and expand/],
    ['inherited private fields', [class Euro extends Money {}], /\(Euro\): Money has private/],
    ['built-in state', [class Day extends Date {}], /Date has built-in state/],
    ['an instance', [new Point(1, 2)], /takes a class/],
    ['an arrow function', [() => {}], /takes a class/],
    ['a built-in class', [Map], /crosses as it is/],
    ['reduce alone', [Point, { reduce: String }], /both be functions/],
  ])('refuses %s', (_, args, message) => {
    expect(() => Reflect.apply(registerClass, undefined, args)).toThrow(
      expect.objectContaining({
        code: 'INVALID_ARGUMENT',
        message: expect.stringMatching(message),
      }),
    );
  });

  it('replaces an earlier registration', async () => {
    class Version {
      constructor(public n: number) {}
    }
    registerClass(Version, { reduce: () => 1, expand: (n) => new Version(n) });
    registerClass(Version, { reduce: () => 2, expand: (n) => new Version(n) });
    const read = new Atomic((version: Version) => version.n);
    expect(await read.run([new Version(0)]).toArray()).toEqual([2]);
  });
});
