// What the path that a user names stands for.
import { constants, open as openDescriptor } from 'node:fs';
import { open, readlink, realpath, stat } from 'node:fs/promises';
import { Socket } from 'node:net';
import { basename, dirname, isAbsolute, join, sep } from 'node:path';
import type { Writable } from 'node:stream';
import { promisify } from 'node:util';
import { systemClock } from '../../core/clock.js';
import { sleep } from '../../core/waiting.js';
import { ignoreMissing } from '../../node/files.js';
import { HAS_PIPE_SOCKETS } from '../../node/runtime.js';
import { writeFailed } from '../../node/target/whole-file.js';
import { DownloadScope } from '../read.js';

/** Linux's limit. */
const MAX_LINKS = 40;
const READER_POLL_MS = 50;
/** A file that is open already, perhaps to be added to, and so must not be replaced. */
const DESCRIPTOR = /^\/(dev\/(std(out|err)$|fd\/)|proc\/[^/]+\/fd\/)/;

/** Takes bytes in order. */
export interface Sink {
  write: (bytes: Buffer) => Promise<void>;
  close(): Promise<void>;
}

/** The file that `to` leads to, which need not exist. A special one cannot be replaced, only written to. */
export async function resolveTarget(to: string): Promise<{ path: string; isSpecial: boolean }> {
  try {
    const stats = await stat(to).catch(ignoreMissing);
    if (stats?.isDirectory() || to.endsWith('/') || to.endsWith(sep)) {
      throw new Error(stats ? 'it is a folder' : 'there is no such folder');
    }
    if (DESCRIPTOR.test(to) || (stats && !stats.isFile())) return { path: to, isSpecial: true };
    return { path: await followLinks(to), isSpecial: false };
  } catch (error) {
    throw writeFailed(to, error);
  }
}

/** Unlike `realpath`, it also follows a link to a file that does not exist yet. */
async function followLinks(start: string): Promise<string> {
  let path = start;
  for (let links = 0; links <= MAX_LINKS; links++) {
    const folder = await realpath(dirname(path)).catch(ignoreMissing);
    if (!folder) throw new Error(`there is no folder ${dirname(path)}`);
    path = join(folder, basename(path));
    const next = await readlink(path).catch(() => undefined);
    if (next === undefined) return path;
    // Not `join`, which would take `link/..` for nothing.
    path = isAbsolute(next) ? next : folder + sep + next;
  }
  throw new Error('it leads through too many symbolic links');
}

/** Opens a device, a FIFO or a descriptor's file. */
export async function openSpecial(path: string, signal: AbortSignal | undefined): Promise<Sink> {
  const failed = (error: unknown): never => {
    throw writeFailed(path, error);
  };
  const stats = await stat(path).catch(failed);
  if (stats.isFIFO() && HAS_PIPE_SOCKETS) {
    const fifo = await openFifo(path, signal).catch(failed);
    return {
      write: (bytes) => writeTo(fifo, bytes).catch(failed),
      close: async () => void fifo.destroy(),
    };
  }
  const handle = await open(path, stats.isFile() ? 'a' : constants.O_WRONLY).catch(failed);
  return {
    write: (bytes) => handle.writeFile(bytes).catch(failed),
    async close() {
      if (stats.isBlockDevice()) await handle.datasync().catch(failed);
      await handle.close().catch(failed);
    },
  };
}

/** Resolves once the stream has done with the bytes. */
export function writeTo(stream: Writable, bytes: Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    stream.write(bytes, (error) => (error ? reject(error) : resolve()));
  });
}

/** Waits for a reader without blocking a thread, which nothing could cancel. */
async function openFifo(path: string, signal: AbortSignal | undefined): Promise<Socket> {
  const scope = new DownloadScope(signal);
  try {
    for (;;) {
      const fd = await promisify(openDescriptor)(
        path,
        constants.O_WRONLY | constants.O_NONBLOCK,
      ).catch((error: NodeJS.ErrnoException) =>
        error.code === 'ENXIO' ? undefined : Promise.reject(error),
      );
      // Each write reports its own failure.
      if (fd !== undefined) return new Socket({ fd, readable: false }).on('error', () => undefined);
      await sleep(systemClock, READER_POLL_MS, scope.signal);
    }
  } finally {
    scope.dispose();
  }
}
