// Compiled, never run. Each @ts-expect-error fails the test if its line does compile.
import { Atomic, Farm, Par, type Callable } from 'ossature';

const length = new Farm(new Atomic(async (text: string) => text.length));
await using measure: Callable<string, number> = length.callable({ maxBuffered: 10 });
(await measure('a', { signal: AbortSignal.timeout(1) })).toFixed();
(await new Par(length, new Atomic((text: string) => text)).callable()('a'))[1].toUpperCase();
// @ts-expect-error It takes a string.
await measure(1);
// @ts-expect-error A call has no runtime of its own.
await measure('a', { runtime: undefined });
