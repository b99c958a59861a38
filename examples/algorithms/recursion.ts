/** The four functions that `StreamDC` takes. */
export interface DivideAndConquer<P, S> {
  isSimple: (problem: P) => boolean;
  solve: (problem: P) => S;
  divide: (problem: P) => P[];
  combine: (parts: S[]) => S;
}

/** The sequential meaning of `StreamDC`, and the baseline of its speed-ups. */
export function recurse<P, S>(steps: DivideAndConquer<P, S>, problem: P): S {
  if (steps.isSimple(problem)) return steps.solve(problem);
  return steps.combine(steps.divide(problem).map((part) => recurse(steps, part)));
}
