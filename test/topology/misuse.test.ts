import {
  Atomic,
  Farm,
  Filter,
  Final,
  Initial,
  OssatureError,
  Pipe,
  Runtime,
  StreamDC,
} from 'ossature';
import { expect, it } from 'vitest';
import { useRuntime } from '../runtimes.js';

const runtime = useRuntime({ threads: 0 });
const id = (x) => x;
const stage = new Atomic(id);
const roles = { isSimple: id, solve: id, divide: id, combine: id };

async function refusal(attempt) {
  const error = await (async () => attempt())().then(() => undefined, id);
  expect(error).toBeInstanceOf(OssatureError);
  return error;
}

it.each([
  [() => new Atomic(5), /Atomic: the first argument must be a function.*, but is 5/],
  [() => new Atomic(id, { concurrency: 0 }), /`concurrency` must be a whole number of at least 1/],
  [() => new Atomic(id, { timeout: 5 }), /no option `timeout`.*timeoutMs/],
  [() => new Atomic(id, { timeoutMs: NaN }), /`timeoutMs`.*NaN/],
  [() => new Atomic(id, { retries: 1.5 }), /`retries`/],
  [() => new Atomic(id, { onError: 'ignore' }), /'fail' or 'skip' or a function/],
  [() => new Atomic(id, { input: {} }), /a zod schema/],
  [() => new Atomic(id, null), /the options must be an object/],
  [
    () =>
      new Filter(function* (inputs) {
        yield* inputs;
      }),
    /`async function\*` that reads its inputs with `for await`/,
  ],
  [() => new Farm(id), /new Atomic\(fn\)/],
  [() => new Farm(stage, 4), /the options must be an object, but is 4/],
  [() => new Farm(stage, { workers: -1 }), /`workers`/],
  [() => new Farm(stage, { key: 'id' }), /`key` must be a function/],
  [() => new Pipe(stage, id), /stage 2 must be a block or skeleton/],
  [() => new Pipe([stage, stage]), /stage 1 must be a block or skeleton/],
  [() => new Pipe(stage, { name: '' }), /`name`/],
  [() => new Initial(7), /an Iterable, an AsyncIterable, an Observable or a function/],
  [() => new Final(), /must be a function/],
  [() => new Filter({}), /must be a function/],
  [() => new StreamDC({ ...roles, combine: undefined }), /`combine` must be a function/],
  [() => new StreamDC({ ...roles, masters: 0 }), /`masters`/],
  [() => new Runtime({ threads: -1 }), /`threads` must be a whole number from 0 to 1024/],
  [() => new Runtime({ resourceLimits: { maxHeap: 1 } }), /no option `maxHeap`/],
  [() => stage.run(), /run: the source/],
  [() => stage.run([], { runtime: 2 }), /must be a Runtime/],
  [() => stage.operator({ overflow: 'drop' }), /'drop-oldest'/],
  [() => stage.run([], { signal: new AbortController() }), /an AbortSignal/],
  [() => new Filter(async () => 1).run([], { runtime }).toArray(), /async function\*/],
  [
    () =>
      [0, 1].map(
        (
          (r) => () =>
            r[Symbol.asyncIterator]()
        )(stage.run([], { runtime })),
      ),
    /only once/,
  ],
])('refuses the bad argument in %s', async (attempt, message) => {
  expect(await refusal(attempt)).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringMatching(message),
  });
});

it.each([
  [() => new Pipe(), /at least one stage/],
  [() => new Pipe(stage, new Initial([])), /stage 2 begins with an Initial/],
  [() => new Pipe(new Farm(new Final(id)), stage), /stage 1 ends with a Final/],
  [() => new Farm(new Initial([])), /Put the Initial before the Farm/],
  [() => stage.start(), /does not begin with an Initial/],
  [() => new Pipe(new Initial([]), stage).start(), /does not end with a Final/],
  [() => new Initial([]).run([1]), /takes no other source/],
  [() => new Initial([]).operator(), /takes no other source/],
  [
    () => new Farm(stage, { key: id, workers: 1e6 }).run([], { runtime }).toArray(),
    /limit is 10000/,
  ],
])('refuses the topology in %s', async (attempt, message) => {
  expect(await refusal(attempt)).toMatchObject({
    code: 'INVALID_TOPOLOGY',
    message: expect.stringMatching(message),
  });
});

it('is not changed by later changes to its options', async () => {
  const options = { name: 'first', onError: 'skip' };
  const parse = new Atomic(JSON.parse, options);
  options.onError = 'fail';
  expect(await parse.run(['{', '1'], { runtime }).toArray()).toEqual([1]);
});

it('names a stage by its option, its Farm, its function, or else its place', async () => {
  const { stages } = await new Pipe(
    new Initial([]),
    new Atomic(id, { name: 'own' }),
    new Farm(new Atomic(id), { name: 'farm' }),
    new Atomic(id),
    new Pipe(new Atomic((x) => x), { name: 'inner' }),
    new Final(() => {}),
  ).start({ runtime });
  expect(stages.map(({ name }) => name)).toEqual([
    'Initial 1',
    'own',
    'farm',
    'id',
    'inner/Atomic 5',
    'Final 6',
  ]);
});
