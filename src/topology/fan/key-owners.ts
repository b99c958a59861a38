/** The first keys go to the workers in turn, which spreads a few keys better than a hash does. */
const REMEMBERED_KEYS = 4096;
const LONGEST_REMEMBERED_KEY = 256;

/** FNV-1a. */
function hashText(text: string): number {
  let sum = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) sum = Math.imul(sum ^ text.charCodeAt(i), 0x01000193);
  return sum ^ (sum >>> 15);
}

/** Multiplies by 2³² over the golden ratio, twice, so that every bit of the key moves the low bits. */
function hashInteger(key: number): number {
  let sum = Math.imul(key ^ (key >>> 16), 0x9e3779b1);
  sum = Math.imul(sum ^ (sum >>> 15), 0x9e3779b1);
  return sum ^ (sum >>> 16);
}

/** Gives each key to one worker for the whole of a run, in bounded memory. */
export class KeyOwners {
  private readonly remembered = new Map<string | number, number>();

  constructor(private readonly workers: number) {}

  of(key: string | number): number {
    return this.remembered.get(key) ?? this.assign(key);
  }

  private assign(key: string | number): number {
    const { remembered, workers } = this;
    const isLong = typeof key === 'string' && key.length > LONGEST_REMEMBERED_KEY;
    if (remembered.size >= REMEMBERED_KEYS || isLong) {
      const isInteger = typeof key === 'number' && (key | 0) === key;
      return ((isInteger ? hashInteger(key) : hashText(String(key))) >>> 2) % workers;
    }
    const owner = remembered.size % workers;
    remembered.set(key, owner);
    return owner;
  }
}
