// The skeletons that take a function: their checks, and the capture at the call.
import { aBoolean, aName, check, checkOptions } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { captureUserCall } from '../../engine/user-call.js';
import { encodeAll, plainCodec } from '../../threads/task-runner.js';
import { SparseState } from '../sparse-state.js';
import type { SparseMatrixOptions } from '../../sparse-types.js';
import { aType } from './create.js';
import { fold } from './fold.js';
import { MapChain } from './map.js';
import { aNumber } from './set-elements.js';
import { zipOf } from './zip.js';

type ResultOptions = Pick<SparseMatrixOptions, 'type' | 'name'>;

function checkSameShape(name: string, source: SparseState, other: unknown): SparseState {
  check(`${name}: the other matrix`, other, {
    expected: 'a DistributedSparseMatrix',
    accepts: (v) => Object(v).state instanceof SparseState,
  });
  const { state } = other as { state: SparseState };
  if (state.grid.rows === source.grid.rows && state.grid.cols === source.grid.cols) {
    return state;
  }
  const [a, b] = [source, state].map((m) => `${m.name} is ${m.grid.rows} × ${m.grid.cols}`);
  throw new OssatureError('SHAPE_MISMATCH', `${name}: ${a}, but ${b}. They must have one shape.`);
}

/** Any variant of map and zip. Its name says which. */
export function elementwise(
  name: string,
  source: SparseState,
  fn: unknown,
  options: ResultOptions = {},
  other?: unknown,
): SparseState {
  const partner = name.startsWith('zip') ? [checkSameShape(name, source, other)] : [];
  checkOptions(name, options, { type: aType, name: aName });
  const call = captureUserCall(source, name, fn);
  const target = name.endsWith('InPlace') ? source : source.sibling(options);
  const reads = [source, ...partner, ...call.reads];
  const indexed = name.includes('Index');
  const step = { name: call.name, reads, writes: [target], source, target, call, indexed };
  source.queue.defer(partner.length > 0 ? zipOf(step, partner[0]) : new MapChain([step]));
  return target;
}

export async function foldValues(
  matrix: SparseState,
  fn: unknown,
  identity: unknown,
  options: { commutative?: boolean },
): Promise<unknown> {
  checkOptions('fold', options, { commutative: aBoolean });
  if (identity !== undefined) check('fold: the identity', identity, aNumber);
  const call = captureUserCall(matrix, 'fold', fn);
  const { commutative = false } = options;
  const start: [] | [unknown] = identity === undefined ? [] : [identity];
  return fold(matrix, { call, combine: call, start, indexed: false, commutative });
}

export async function foldIndex(
  matrix: SparseState,
  fn: unknown,
  initial: unknown,
  combine: unknown,
): Promise<unknown> {
  return fold(matrix, {
    call: captureUserCall(matrix, 'foldIndex', fn),
    combine: combine === undefined ? undefined : captureUserCall(matrix, 'foldIndex', combine),
    start: [copyOf(initial)],
    indexed: true,
    commutative: false,
  });
}

function copyOf(initial: unknown): unknown {
  try {
    // The codec refuses an instance of a class, which a clone alone would strip of its methods.
    encodeAll(plainCodec, [initial]);
    return structuredClone(initial);
  } catch (cause) {
    const message =
      'foldIndex: the initial value must be plain data, such as a number or an array.';
    throw new OssatureError('NOT_SERIALIZABLE', message, { cause });
  }
}
