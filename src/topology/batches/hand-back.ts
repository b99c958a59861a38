import { plainCodec } from '../../serialize/values/codec.js';
import type { BatchReport } from './protocol.js';

/** A report that leaves a batch with its next `remaining` positions, and hands back the others. */
export function handBackReport(id: number, remaining: number): BatchReport {
  const { packet } = plainCodec.encode([], 'copy');
  const nothing = { count: 0, items: 0, bytes: 0, ms: 0, unpackMs: 0, packMs: 0 };
  return { type: 'report', id, remaining, packet, ...nothing };
}
