import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { spoolFailed, tempPath } from '../../node/temp-file.js';

/**
 * Bytes on disk, first in and first out, in an unlinked ring file that exists only while it holds
 * some. It is synchronous: nothing else can slow a producer that outruns the disk and cannot pause.
 */
export class SpillFile {
  size = 0;
  readonly capacity: number;
  #fd: number | undefined;
  /** The offset of the oldest byte. */
  #start = 0;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** Appends some of `bytes`, and returns how many. The file must not be full. */
  write(bytes: Uint8Array): number {
    const end = (this.#start + this.size) % this.capacity;
    const fitting = Math.min(bytes.length, this.capacity - this.size, this.capacity - end);
    const length = onDisk(() => writeSync(this.#fd ?? this.#open(), bytes, 0, fitting, end));
    this.size += length;
    return length;
  }

  /** Moves some of the oldest bytes to `target`, and returns how many. The file must not be empty. */
  readInto(target: Uint8Array): number {
    const wanted = Math.min(target.length, this.size, this.capacity - this.#start);
    const length = onDisk(() => {
      const read = readSync(this.#fd!, target, 0, wanted, this.#start);
      if (read === 0) throw new Error('it was cut short');
      return read;
    });
    this.#start = (this.#start + length) % this.capacity;
    this.size -= length;
    if (this.size === 0) this.clear();
    return length;
  }

  clear(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    this.#start = this.size = 0;
    try {
      if (fd !== undefined) closeSync(fd);
    } catch {
      // The content is no longer wanted.
    }
  }

  #open(): number {
    const path = tempPath();
    this.#fd = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
    return this.#fd;
  }
}

function onDisk(work: () => number): number {
  try {
    return work();
  } catch (cause) {
    throw spoolFailed(cause, 'highWaterMark');
  }
}
