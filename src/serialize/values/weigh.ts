/** A cheap estimate of an item's bytes. */
export function weigh(value: unknown): number {
  if (typeof value === 'string') return 16 + value.length;
  if (typeof value !== 'object' || value === null) return 8;
  return ArrayBuffer.isView(value) ? 64 + value.byteLength : 128;
}
