// Run by a vitest that transforms Ossature itself, as it does with a package that is linked.
import { Atomic, curry, DistributedArray, OssatureError, registerClass } from 'ossature';
import { expect, it } from 'vitest';

class Half {
  constructor(public whole) {}
}
registerClass(Half);

it('shares its state with the parts that load on demand', async () => {
  const stage = new Atomic((x) => x, { name: 'same' });
  expect(stage.explain()).toContain('Atomic "same": on one worker');
  const halves = DistributedArray.create(3, (i) => new Half(i), { type: 'object' });
  expect(await halves.gather()).toStrictEqual([new Half(0), new Half(1), new Half(2)]);
  const add = curry((a, b) => a + b);
  expect([...(await DistributedArray.create(2, add(5)).gather())]).toEqual([5, 6]);
  await expect(
    DistributedArray.create(3, (i) => i)
      .permute(() => 0)
      .done(),
  ).rejects.toBeInstanceOf(OssatureError);
});
