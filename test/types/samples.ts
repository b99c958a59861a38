// Compiled, never run. Each @ts-expect-error fails the test if its line does compile.
import { Atomic, Farm, Filter, Final, Initial, Pipe, StreamDC, type Process } from 'ossature';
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
// @ts-expect-error the schema does not fit the function
new Atomic((text: string) => text, { input: z.number() });
new StreamDC<number, string>({
  isSimple: () => true,
  solve: String,
  divide: () => [],
  // @ts-expect-error combine gives what solve gives
  combine: () => 1,
});
