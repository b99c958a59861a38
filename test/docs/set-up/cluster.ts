import { Atomic, Farm, Final, Initial, Pipe } from 'ossature';

export const secret = process.env.OSSATURE_SECRET;

export const topology = new Pipe(
  new Initial([1, 2, 3]),
  new Farm(new Atomic((x) => x * x)),
  new Final(console.log),
);
