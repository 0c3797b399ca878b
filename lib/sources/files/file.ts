import { type BigIntStats, constants, open as openDescriptor } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { promisify } from 'node:util';
import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import { worded } from '../../core/text/wording.js';
import type { Input } from '../../engine/input.js';
import { HAS_PIPE_SOCKETS } from '../../node/runtime.js';
import { Source } from '../source.js';
import { wrapInput } from '../wrap.js';
import { fromStdin, readPipe, readToEnd } from './pipe.js';

const STDIN_PATHS = new Set(['/dev/stdin', '/dev/fd/0', '/proc/self/fd/0']);

/**
 * The content at a path: a file, or what a symlink, FIFO or device gives. A file that changes while
 * it is read fails with `SOURCE_CHANGED`. One that has not changed is resumed without reading it again.
 */
export function fromFile(path: string | URL): Source {
  if (STDIN_PATHS.has(String(path))) return fromStdin();
  return new Source(() =>
    openPath(path).catch((error: unknown) => {
      throw asPartwiseError(error, 'SOURCE_FAILED', `Cannot read ${String(path)}`);
    }),
  );
}

async function openPath(path: string | URL): Promise<Input> {
  const kind = await stat(path);
  if (kind.isDirectory())
    throw new Error(
      `it is a directory. To upload it to S3, store its files with ${worded('uploadFolder')}.`,
    );
  if (kind.isFIFO() && HAS_PIPE_SOCKETS) {
    // A blocking open would wait for a writer in a way that nothing can cancel.
    return readPipe(
      await promisify(openDescriptor)(path, constants.O_RDONLY | constants.O_NONBLOCK),
    );
  }

  const file = await open(path);
  const close = (): Promise<void> => file.close().catch(() => undefined);
  const stats = await file.stat({ bigint: true }).catch(async (error: unknown) => {
    await close();
    throw error;
  });
  if (hasReliableSize(stats)) return { ...readRegularFile(String(path), file, stats), close };

  const input = readToEnd(file.fd);
  return wrapInput(input, {
    windDown: () => input.windDown(),
    close: () => input.close().then(close),
  });
}

/** Files in /proc and /sys report a size of 0 or of one page, and occupy no blocks. */
function hasReliableSize(stats: BigIntStats): boolean {
  return stats.isFile() && (stats.blocks > 0n || stats.size > stats.blksize);
}

/** Reads at any offset, straight into the caller's memory, and fails if the file changes meanwhile. */
function readRegularFile(
  name: string,
  file: FileHandle,
  opened: BigIntStats,
): Omit<Input, 'close'> {
  const size = Number(opened.size);
  let position = 0;

  async function checkUnchanged(): Promise<void> {
    const now = await file.stat({ bigint: true });
    if (now.size !== opened.size || now.mtimeNs !== opened.mtimeNs) throw changed(name);
  }

  async function read(target: Uint8Array, offset: number): Promise<void> {
    for (let done = 0; done < target.length;) {
      const { bytesRead } = await file.read(target, done, target.length - done, offset + done);
      if (bytesRead === 0) throw changed(name);
      done += bytesRead;
    }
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
    identity: `file:${size}:${opened.mtimeNs}:${opened.ctimeNs}:${opened.ino}`,
    seek: (offset) => void (position = offset),
    more: () => position < size || checkUnchanged().then(() => false),
    readInto: (target) => readNext(target.subarray(0, size - position)),
    fill: async (targets) => void (await Promise.all(targets.map(readNext))),
    rereader: { read, checkUnchanged },
  };
}

function changed(name: string): PartwiseError {
  return new PartwiseError(
    'SOURCE_CHANGED',
    `${name} changed while it was being read. Upload it again when nothing is writing to it, or upload a snapshot.`,
  );
}
