import { StageError } from '../errors.js';
import type { Trail } from './graph.js';

/** What cannot cross, as a noun phrase, and what to do about it. */
export interface Obstacle {
  readonly what: string;
  readonly remedy: string;
}

export const MAKE_IT_THERE =
  'Create it inside the function, or in a module that the worker loads with fromModule.';

export function notCapturable({ stage, path }: Trail, { what, remedy }: Obstacle): StageError {
  const message = `Stage "${stage}" cannot be sent to a worker: \`${path}\` ${what}. ${remedy}`;
  return new StageError('NOT_CAPTURABLE', message, { stage });
}

export function captureWrite({ stage, variable, path }: Trail, how?: string): StageError {
  const message =
    `Stage "${stage}" writes to \`${variable}\`, which is declared outside it ` +
    `(${path}${how === undefined ? '' : `, by ${how}`}). ` +
    'Each worker has its own copy, so the write would be lost. Return the value and collect it ' +
    'in a Final, keep the state in a Filter or behind fromModule, or use a SharedArrayBuffer.';
  return new StageError('CAPTURE_WRITE', message, { stage });
}
