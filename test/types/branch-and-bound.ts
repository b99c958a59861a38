// Compiled, never run. Each @ts-expect-error fails the test if its line does compile.
import { Atomic, BranchAndBound, Final, Initial, Par, Pipe } from 'ossature';

await new Pipe(
  new Initial(['']),
  new BranchAndBound({
    goal: 'maximize',
    branch: (word) => [`${word}a`, `${word}b`],
    bound: (word, incumbent) => word.length + incumbent,
    isSolution: async (word) => word.length === 3,
    heuristic: (word) => word.padEnd(3),
    onIncumbent: (word, value) => word.repeat(value),
  }),
  new Final(({ solution, optimal }) => optimal && solution?.toUpperCase()),
).start();

const words = {
  goal: 'minimize',
  branch: (word: string) => [word],
  bound: (word: string) => word.length,
  isSolution: (word: string) => word === '',
} as const;

new BranchAndBound({ ...words, heuristic: 'abc' });
new BranchAndBound({ ...words, heuristic: () => 3 });
const searches = [1, 2, 3, 4, 5, 6, 7].map(() => new BranchAndBound(words));
(await new Par(...searches, { name: 'all' }).run(['']).toArray())[0][6].value.toFixed();
// @ts-expect-error There is no such goal.
new BranchAndBound({ ...words, goal: 'min' });
// @ts-expect-error A bound is a number.
new BranchAndBound({ ...words, bound: (word: string) => word });
// @ts-expect-error Subproblems have the type of the problem.
new BranchAndBound({ ...words, branch: (word: string) => [word.length] });
// @ts-expect-error So has the heuristic's solution.
new BranchAndBound({ ...words, heuristic: () => ['abc'] });
// @ts-expect-error The stage before gives numbers.
new Pipe(new Atomic((n: number) => n), new BranchAndBound(words));
// @ts-expect-error There may be no solution.
(await new BranchAndBound(words).run(['']).toArray())[0].solution.toUpperCase();
