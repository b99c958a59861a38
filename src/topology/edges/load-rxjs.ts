let loaded: typeof import('rxjs') | undefined;

/** RxJS, loaded on first use: a program that has no Observable does not pay for it. */
export function loadRxjs(): typeof import('rxjs') {
  return (loaded ??= require('rxjs') as typeof import('rxjs'));
}
