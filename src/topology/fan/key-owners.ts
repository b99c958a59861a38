/** The first keys go to the workers in turn, which spreads a few keys better than a hash does. */
const REMEMBERED_KEYS = 4096;
const LONGEST_REMEMBERED_KEY = 256;
/** A power of two. The table is never more than a quarter full, so most lookups take one step. */
const SLOTS = 4 * REMEMBERED_KEYS;

/** FNV-1a. */
function hashText(text: string): number {
  let sum = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) sum = Math.imul(sum ^ text.charCodeAt(i), 0x01000193);
  return (sum ^ (sum >>> 15)) >>> 2;
}

/** Multiplies by 2³² over the golden ratio, twice, so that every bit of the key moves the low bits. */
function hashInteger(key: number): number {
  let sum = Math.imul(key ^ (key >>> 16), 0x9e3779b1);
  sum = Math.imul(sum ^ (sum >>> 15), 0x9e3779b1);
  return (sum ^ (sum >>> 16)) >>> 2;
}

/** Gives each key to one worker for the whole of a run, in bounded memory. */
export class KeyOwners {
  /** For each slot a 32-bit key, and 1 more than its owner or else 0. It is several times as fast as a Map. */
  private integers: Int32Array | undefined;
  private readonly others = new Map<string | number, number>();
  private remembered = 0;

  constructor(private readonly workers: number) {}

  of(key: string | number): number {
    if (typeof key === 'number' && (key | 0) === key) return this.ofInteger(key | 0);
    return this.others.get(key) ?? this.ofUnknown(key);
  }

  private ofInteger(key: number): number {
    const table = (this.integers ??= new Int32Array(2 * SLOTS));
    const hash = hashInteger(key);
    let slot = hash & (SLOTS - 1);
    for (; table[2 * slot + 1] !== 0; slot = (slot + 1) & (SLOTS - 1)) {
      if (table[2 * slot] === key) return table[2 * slot + 1] - 1;
    }
    if (this.remembered === REMEMBERED_KEYS) return hash % this.workers;
    const owner = this.remembered++ % this.workers;
    table[2 * slot] = key;
    table[2 * slot + 1] = owner + 1;
    return owner;
  }

  private ofUnknown(key: string | number): number {
    const text = String(key);
    if (this.remembered === REMEMBERED_KEYS || text.length > LONGEST_REMEMBERED_KEY) {
      return hashText(text) % this.workers;
    }
    const owner = this.remembered++ % this.workers;
    this.others.set(key, owner);
    return owner;
  }
}
