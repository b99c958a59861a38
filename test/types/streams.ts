// Compiled, never run. Each @ts-expect-error fails the test if its line does compile.
import {
  Atomic,
  Farm,
  Filter,
  Final,
  FlatMap,
  fromLines,
  fromRange,
  Initial,
  MasterWorker,
  Par,
  parallel,
  Pipe,
  Reduce,
  Ring,
  StreamDC,
  TreeDown,
  TreeUp,
  type Process,
} from 'ossature';
import { of, type Observable } from 'rxjs';
import { z } from 'zod';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(value: A): {
  is<B>(...mismatch: Same<A, B> extends true ? [] : [never]): void;
};

const length = new Atomic((text: string) => text.length);
const half = new Atomic(async (n: number) => n / 2);

// Types flow from left to right, through nested skeletons.
await new Pipe(
  new Initial(['a']),
  new Farm(new Atomic((line) => (typeOf(line).is<string>(), line.length))),
  new Farm(new Pipe(new Atomic((n) => [n]), new Atomic(async ([n]) => n > 0)), { ordered: false }),
  new Filter(async function* (inputs) {
    for await (const flag of inputs) yield { flag };
  }),
  new Farm(new Atomic((item) => item.flag), { key: (item) => String(item.flag) }),
  new Atomic((flag) => (flag ? 1n : 0n), { onError: (_, item) => typeOf(item).is<boolean>() }),
  new Atomic((big) => Number(big)),
  new StreamDC({
    isSimple: (n) => n < 2,
    solve: (n) => `${n}`,
    divide: (n) => [n - 1],
    combine: ([s]) => s,
  }),
  new Atomic((s) => s.split('')),
  new Final((parts) => typeOf(parts).is<string[]>()),
).start();
await new Pipe(
  new Initial(['a']),
  new Farm(new Atomic((s) => s.length)),
  new Final(console.log),
).start();

typeOf(new Pipe(length, half)).is<Process<string, number>>();
typeOf(new Pipe(length, new Atomic((n) => n.toFixed()), { name: 'named' })).is<
  Process<string, string>
>();
typeOf(new Pipe(...[half, half, half])).is<Process<number, number>>();
typeOf(await new Farm(length).run(['a']).toArray()).is<number[]>();
typeOf(await new Pipe(new Initial(of('a')), length).run().toArray()).is<number[]>();
typeOf(await new Initial(() => [1].pop()).run().toArray()).is<number[]>();
typeOf(await new Initial(async () => [1].pop()).run().toArray()).is<number[]>();
typeOf(
  await new Initial(function* () {
    yield 1;
  })
    .run()
    .toArray(),
).is<number[]>();
typeOf(of('a').pipe(length.operator())).is<Observable<number>>();
typeOf(new Atomic((s) => s.length, { input: z.string(), output: z.number() })).is<
  Atomic<string, number>
>();
new Pipe(length, new Atomic((n: number | string) => n));

// @ts-expect-error a number is no string
new Pipe(length, length);
// @ts-expect-error the misfit is inside a Farm
new Pipe(new Initial([1]), new Farm(length), new Final(console.log));
// @ts-expect-error the misfit is the ninth stage
new Pipe(length, half, half, half, half, half, half, half, length);
// @ts-expect-error the misfit is the Final
new Pipe(length, new Final((text: string) => text));
// @ts-expect-error the next stage does not take undefined
new Pipe(new Atomic((n: number) => (n > 0 ? n : undefined)), half);
// @ts-expect-error an Initial takes no input
new Pipe(half, new Initial([1]));
// @ts-expect-error a Final gives no output
new Pipe(new Final((n: number) => n), half);
// @ts-expect-error the source has the wrong items
length.run([1]);
// @ts-expect-error there is no source
length.run();
// @ts-expect-error it has no Initial
await length.start();
// @ts-expect-error the Observable has the wrong items
of(1).pipe(length.operator());
// @ts-expect-error a key is a string or a number
new Farm(length, { key: () => true });
declare const date: ((text: string) => Date) & {
  '~standard': {
    version: 1;
    vendor: 'test';
    validate(value: unknown): Promise<{ value: Date } | { issues: { message: string }[] }>;
    types?: { input: string; output: Date };
  };
};
typeOf(new Atomic((day) => day.getTime(), { input: date })).is<Atomic<Date, number>>();
// @ts-expect-error the schema does not fit the result
new Atomic((text: string) => text, { output: date });
// @ts-expect-error the schema does not fit the function
new Atomic((text: string) => text, { input: z.number() });
new StreamDC<number, string>({
  isSimple: () => true,
  solve: String,
  divide: () => [],
  // @ts-expect-error combine gives what solve gives
  combine: () => 1,
});

const words = new Initial(['a']);
const sink = new Final((n: number) => n);
await new Pipe(
  words,
  new Par(new Atomic((word) => word.length), new Atomic((word) => word.toUpperCase())),
  new TreeUp(
    [new Atomic((n) => n > 0), new Atomic((word) => [word])],
    new Atomic(([flag, list]) => (flag ? list : [])),
  ),
  new Ring(async (word, node) => (await node.exchange({ left: word.length, right: word })).right),
  new TreeDown(new Atomic((sizes) => [sizes[0], String(sizes)] as const), [
    new Atomic((n) => n * 2),
    new Atomic((text) => text.length),
  ]),
  new MasterWorker<number, bigint>((n, { emit, spawn }) => (n > 1 ? spawn(n - 1) : emit(1n))),
  new Final((big) => typeOf(big).is<bigint>()),
).start();
typeOf(new Par(length, new Atomic((s: string) => s), { name: 'both' })).is<
  Process<string, [number, string]>
>();
typeOf(new Par(sink, sink)).is<Process<number, void>>();
typeOf(new Par(half, half, half, half, half, half, half)).is<
  Process<number, [number, number, number, number, number, number, number]>
>();
typeOf(new Par(...[half, half].map((stage) => stage))).is<Process<number, number[]>>();
typeOf(new TreeDown(new Atomic((n: number) => [n, `${n}`]), [half, length])).is<
  Process<number, number>
>();
typeOf(new TreeDown(new Par(length, length), [sink, new Atomic(String)])).is<
  Process<string, string>
>();
await new Par(new Pipe(words, length, sink), new Pipe(words, length, sink)).start();

// @ts-expect-error the branches take different items
new Par(length, half).run([1]);
// @ts-expect-error the second child takes a number
new TreeDown(new Atomic((s: string) => [s, s] as const), [length, half]);
// @ts-expect-error the root takes other parts
new TreeUp([length, half], new Atomic(([a, b]: [string, number]) => a + b));
// @ts-expect-error a Ring takes arrays
new Pipe(length, new Ring((n: number) => n));
// @ts-expect-error a job is a number
new MasterWorker<number, string>((_, { spawn }) => spawn('1'));

const up = new TreeUp([length, half], new Atomic(([a, b]) => a + b));
typeOf(await up.run([['a', 1]]).toArray()).is<number[]>();
new Pipe(new Atomic((n: number) => [`${n}`, n] as const), up);
new TreeUp(
  [half, half].map((stage) => stage),
  new Atomic((parts) => typeOf(parts).is<number[]>()),
);
new TreeDown(new Atomic((n: number) => [n, n].map((x) => x)), [half, half]);
// @ts-expect-error the parts are the wrong way round
up.run([[1, 'a']]);
// @ts-expect-error there is a part with no child
new TreeDown(new Atomic((n: number) => [n, n] as const), [half]);

// FlatMap, Reduce and parallel() infer their types from their neighbours.
const counted = new Pipe(
  new Initial(fromLines('a.txt')),
  new Farm(new FlatMap((line) => line.split(' '))),
  new FlatMap(async function* (word) {
    yield word.length;
  }),
  new FlatMap(async (n) => new Set([n > 0])),
  new Reduce({
    initial: () => new Map<boolean, number>(),
    add: (counts, flag) => (typeOf(flag).is<boolean>(), counts.set(flag, 1)),
    merge: (a, b) => new Map([...a, ...b]),
  }),
);
typeOf(await counted.run().toArray()).is<Map<boolean, number>[]>();
const texts = parallel(fromRange(0, 9))
  .map(async (n) => (n > 1 ? `${n}` : undefined))
  .filter((text) => text !== undefined)
  .flatMap((text) => [text, text]);
typeOf(await texts.toArray()).is<string[]>();
typeOf(
  await texts
    .through(length)
    .filter(async (n) => n > 0)
    .toArray(),
).is<number[]>();
typeOf(
  await texts.reduce({
    initial: () => 0,
    add: (n, text) => n + text.length,
    merge: (a, b) => a + b,
  }),
).is<number>();
typeOf(
  await texts.reduce({
    initial: (): string[] => [],
    add: (a, x) => [...a, x],
    merge: (a, b) => a.concat(b),
  }),
).is<string[]>();
for await (const text of texts) typeOf(text).is<string>();
// @ts-expect-error it takes numbers
texts.through(half);
// @ts-expect-error a number is not iterable
new FlatMap((n: number) => n);
// @ts-expect-error `add` must return the accumulator
new Reduce({ initial: (): number[] => [], add: (a, x: number) => a.push(x), merge: (a) => a });
// @ts-expect-error the Reduce takes numbers
new Pipe(
  new Initial(['a']),
  new Reduce({ initial: () => 0, add: (a, x: number) => a + x, merge: (a) => a }),
);
