// Run by tiers.test.ts, as a module and as CommonJS.
import { Atomic, DistributedArray, OssatureError } from 'ossature';

async function main(): Promise<void> {
  const stage = new Atomic((a: DistributedArray) =>
    a.zipWith(
      DistributedArray.create(3, (i) => i),
      (x, y) => x + y,
    ),
  );
  const [sum] = await stage.run([DistributedArray.create(3, (i) => 2 * i)]).toArray();
  const error: unknown = await sum.at(9).catch((thrown: unknown) => thrown);
  console.log((await sum.gather()).join(), error instanceof OssatureError);
}

void main();
