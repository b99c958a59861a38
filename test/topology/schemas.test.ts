import { Atomic } from 'ossature';
import { expect, it } from 'vitest';
import * as mini from 'zod/mini';
import { onThreads, untilFailure } from '../runtimes.js';

const issues = [{ message: 'not a number', path: ['order', { key: 0 }] }, { message: 'sorry' }];
// A failure may have a value as well, as valibot's has.
const parse = (text) => (Number.isNaN(+text) ? { value: text, issues } : { value: +text });
const standard = (validate) => ({ '~standard': { version: 1, vendor: 'test', validate } });
const schemas = {
  'a synchronous': standard(parse),
  'an asynchronous': standard(async (text) => parse(text)),
  'a callable': Object.assign(() => 'not this', standard(parse)),
};

onThreads([0, 2], (runtime) => {
  it.each(Object.entries(schemas))('parses with %s Standard Schema', async (_, schema) => {
    const stage = new Atomic((x) => `${x + 1}`, { input: schema, output: schema, name: 'next' });
    const { seen, error } = await untilFailure(stage.run(['1', '2', 'x', '4'], { runtime }));
    expect(seen).toEqual([2, 3]);
    expect(error).toMatchObject({
      code: 'SCHEMA_MISMATCH',
      message: 'Stage "next" failed on item 2: order.0: not a number; sorry',
      cause: { issues },
    });
  });

  it("keeps zod's own error", async () => {
    const { error } = await untilFailure(
      new Atomic((x) => x, { input: mini.number() }).run(['1'], { runtime }),
    );
    expect(error.cause).toBeInstanceOf(mini.core.$ZodError);
  });

  it('takes an object with only safeParse, and reports what a schema throws', async () => {
    const safeParse = (x) =>
      x === 2 ? { success: false, error: 'two' } : { success: true, data: JSON.parse(x) };
    const causes = [];
    const stage = new Atomic((x) => x, {
      input: { safeParse },
      output: standard((x) => (x === 3 ? Promise.reject('three') : { value: -x })),
      onError: ({ cause }) => causes.push(cause.name ?? cause),
    });
    expect(await stage.run(['1', 2, '{', '3', '4'], { runtime }).toArray()).toEqual([-1, -4]);
    expect(causes).toEqual(['two', 'SyntaxError', 'three']);
  });
});
