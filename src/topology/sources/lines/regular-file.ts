// Reads of a regular file at any offset, and the proof that two readers see the same one.
import { closeSync, constants, fstatSync, openSync, readFileSync, readSync } from 'node:fs';
import { statSync, type BigIntStats } from 'node:fs';
import { hostname } from 'node:os';

/** What a file was when the caller opened it. */
export interface FileIdentity {
  readonly path: string;
  readonly size: number;
  /** Its kernel, device and inode. No other file can have these while the caller holds it open. */
  readonly local: string;
  /** Its inode, size and times, which another host sees on a shared file system until the file changes. */
  readonly shared: string;
  /** Its first and last bytes. They differ once it has been truncated, even if it has grown again. */
  readonly sample: string;
}

const SAMPLE_BYTES = 128;
const MAX_SCRATCH_BYTES = 8 << 20;
const CHANGED = 'it was truncated or rewritten while it was being read';

let scratch = Buffer.alloc(0);
let kernel: string | undefined;

function kernelId(): string {
  try {
    return readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim();
  } catch {
    return `${hostname()} ${process.pid}`;
  }
}

function keysOf(stats: BigIntStats): Pick<FileIdentity, 'local' | 'shared'> {
  const { dev, ino, size, mtimeNs, ctimeNs } = stats;
  kernel ??= kernelId();
  return { local: `${kernel} ${dev} ${ino}`, shared: `${ino} ${size} ${mtimeNs} ${ctimeNs}` };
}

function isSameFile(stats: BigIntStats, identity: FileIdentity): boolean {
  const { local, shared } = keysOf(stats);
  return stats.isFile() && (local === identity.local || shared === identity.shared);
}

export class RegularFile {
  readonly #path: string;
  readonly #stats: BigIntStats;
  #fd: number | undefined;

  constructor(path: string) {
    this.#path = path;
    // Without the flag, a FIFO that has just taken the file's place would block the thread.
    this.#fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      this.#stats = fstatSync(this.#fd, { bigint: true });
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Opens the file if this thread sees that very one. Nothing else at its path is opened. */
  static reopen(identity: FileIdentity): RegularFile | undefined {
    if (!isSameFile(statSync(identity.path, { bigint: true }), identity)) return undefined;
    const file = new RegularFile(identity.path);
    if (isSameFile(file.#stats, identity)) return file;
    file.close();
    return undefined;
  }

  /** When it was opened. */
  get size(): number {
    return Number(this.#stats.size);
  }

  identify(): FileIdentity {
    const { size } = this;
    return { path: this.#path, size, sample: this.#sample(size), ...keysOf(this.#stats) };
  }

  /** Throws unless it still holds what it did. Call it after reading, so that it vouches for those reads. */
  verify({ size, sample }: FileIdentity): void {
    if (this.#sample(size) !== sample) throw new Error(CHANGED);
  }

  /** Gives the part of `buffer` that there were bytes for. */
  fill(buffer: Buffer, position: number): Buffer {
    if (this.#fd === undefined) throw new Error('it has been closed');
    for (let size = 0; size < buffer.length;) {
      const count = readSync(this.#fd, buffer, size, buffer.length - size, position + size);
      if (count === 0) return buffer.subarray(0, size);
      size += count;
    }
    return buffer;
  }

  /** Reads into one buffer for the whole thread, since V8 lets tens of megabytes of dead ones pile up. */
  read(from: number, to: number): Buffer {
    const size = to - from;
    if (size > scratch.length && size <= MAX_SCRATCH_BYTES) {
      scratch = Buffer.allocUnsafeSlow(Math.min(2 * size, MAX_SCRATCH_BYTES));
    }
    const buffer = size > scratch.length ? Buffer.allocUnsafeSlow(size) : scratch.subarray(0, size);
    if (this.fill(buffer, from).length < size) throw new Error(CHANGED);
    return buffer;
  }

  close(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    if (fd !== undefined) closeSync(fd);
  }

  #sample(size: number): string {
    const buffer = Buffer.allocUnsafe(Math.min(size, SAMPLE_BYTES));
    const textAt = (position: number): string => this.fill(buffer, position).toString('latin1');
    return textAt(0) + textAt(size - buffer.length);
  }
}
