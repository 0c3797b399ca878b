/**
 * The bytes to upload, read in two steps so that no memory is reserved while a source is idle.
 * Calls never overlap, except that `close` may come at any time.
 */
export interface Input {
  /** The exact length, where it is known before reading. */
  readonly size?: number | undefined;
  /** Names one version of the content: an equal identity guarantees equal bytes. */
  readonly identity?: string | undefined;
  /** The media type that its server states, unchecked. */
  readonly contentType?: string | undefined;
  /** The stored object whose bytes these are, in the terms of its store, which may be able to copy it. */
  readonly origin?: object | undefined;
  /** Makes reading start at `offset`. Called only before the first read. */
  readonly seek?: ((offset: number) => void) | undefined;

  /** Waits, for as long as it takes, until there are bytes to read (true) or none will come. */
  more(): boolean | Promise<boolean>;
  /** After `more` said true: copies at least one byte into `target`, promptly. Says how many. */
  readInto(target: Uint8Array): number | Promise<number>;
  /**
   * In place of `readInto`, where `size` is known and any offset can be read: fills all of `targets`
   * with the next bytes, all at once. After a failure, some targets may still be written to.
   */
  readonly fill?: ((targets: Uint8Array[]) => Promise<void>) | undefined;
  /** Where bytes that were read can be read again. Parts then need no buffers. */
  readonly rereader?: Rereader | undefined;
  /**
   * Takes nothing new from the producer. What has been taken can still be read, even after a
   * failure, and then the input ends. It may come at any time. A file, which buffers nothing, lacks it.
   */
  windDown?(): void;
  /** Releases the source, and destroys it if it has not ended. Never rejects or hangs. */
  close(): Promise<void>;
}

/** A second look at an input's bytes. Its calls may overlap each other, and the input's own. */
export interface Rereader {
  /** Fills all of `target` with the bytes from `offset` on. */
  read(target: Uint8Array, offset: number): Promise<void>;
  /** Fails with `SOURCE_CHANGED` if the input is known to have changed since it was opened. */
  checkUnchanged(): Promise<void>;
}

/** Reads until `target` is full or the input ends, and gives the number of bytes. */
export async function readFully(input: Input, target: Uint8Array): Promise<number> {
  let length = 0;
  while (length < target.length && (await input.more())) {
    length += await input.readInto(target.subarray(length));
  }
  return length;
}
