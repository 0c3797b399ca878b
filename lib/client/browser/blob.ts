import { messageOf, PartwiseError } from '../../core/errors.js';
import type { Input } from '../../engine/input.js';

/**
 * Reads a Blob or File at any offset, so that its parts need no buffers. It has no identity, since two
 * files may share a name, size and date: a resume compares each part's SHA-256.
 */
export function readBlob(blob: Blob): Input {
  const { size } = blob;
  let position = 0;

  async function read(target: Uint8Array, offset: number): Promise<void> {
    const slice = blob.slice(offset, offset + target.length);
    const bytes = new Uint8Array(await slice.arrayBuffer().catch(unreadable));
    if (bytes.length < target.length) unreadable('it has become shorter');
    target.set(bytes);
  }

  /** Claims its range before it waits, so that several calls can read in parallel. */
  async function readNext(target: Uint8Array): Promise<number> {
    const offset = position;
    position += target.length;
    await read(target, offset);
    return target.length;
  }

  return {
    size,
    more: () => position < size,
    readInto: (target) => readNext(target.subarray(0, size - position)),
    fill: async (targets) => void (await Promise.all(targets.map(readNext))),
    // The browser refuses every read of a file that has changed since it was picked.
    rereader: { read, checkUnchanged: () => read(new Uint8Array(Math.min(size, 1)), 0) },
    close: async () => undefined,
  };
}

/** For a read that the browser refused. */
export function unreadable(cause: unknown): never {
  const message = `The file has changed or gone since it was picked: pick it again. (${messageOf(cause)})`;
  throw new PartwiseError('SOURCE_CHANGED', message, { cause });
}
