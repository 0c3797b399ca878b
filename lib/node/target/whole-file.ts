import { createHash } from 'node:crypto';
import { constants, type Stats } from 'node:fs';
import { type FileHandle, lstat, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { messageOf, PartwiseError } from '../../core/errors.js';
import { isError } from '../../core/identity.js';
import { ignoreMissing } from '../files.js';

/** The names of unfinished files, and of whatever is kept beside them. */
export const PARTIAL_NAME = /^\.partwise-[0-9a-f]{16}\.partial/i;

export interface FileOptions {
  /** Permissions. By default those of the file that it replaces, or else 0o666 less the umask. */
  mode?: number | undefined;
  modified?: Date | undefined;
  /** Flushes the bytes to the disk before the file gets its name. */
  sync?: boolean | undefined;
}

/** Where `path` is written until it is whole. It is the same each time, so a rerun clears up after a kill. */
export function partialPathOf(path: string): string {
  const hash = createHash('sha256').update(basename(path)).digest('hex').slice(0, 16);
  return join(dirname(path), `.partwise-${hash}.partial`);
}

/** `cause` is an error of the file system, or the reason in words. */
export function writeFailed(path: string, cause: unknown): PartwiseError {
  if (cause instanceof PartwiseError) return cause;
  // Node's message ends with the call and the path, which may be that of the partial file.
  const why = messageOf(cause).replace(/^(E[A-Z]+): ([^,]*),.*/s, '$2 ($1)');
  const details = isError(cause) ? { cause } : {};
  return new PartwiseError('WRITE_FAILED', `${path} cannot be written: ${why}.`, details);
}

/** Whether a write failed for a reason that the next file would meet too. */
export function isDiskFailure(error: unknown): boolean {
  if (!(error instanceof PartwiseError) || error.code !== 'WRITE_FAILED') return false;
  const code = (error.cause as NodeJS.ErrnoException | undefined)?.code ?? '';
  return ['ENOSPC', 'EDQUOT', 'EROFS'].includes(code);
}

/**
 * A file that appears under its name only on `commit`. An older file stays until then. A symbolic
 * link of that name is replaced, never followed. Every failure is a `WRITE_FAILED`.
 */
export class PartialFile {
  private constructor(
    readonly path: string,
    /** Open for reading and writing. */
    readonly handle: FileHandle,
    private readonly opened: Stats,
    private readonly options: FileOptions,
  ) {}

  /** With `resume`, what an earlier run left in the partial file is kept. */
  static async open(
    path: string,
    options: FileOptions & { resume?: boolean | undefined } = {},
  ): Promise<PartialFile> {
    let handle: FileHandle | undefined;
    try {
      const older = await replaceable(path);
      const keptMode = options.mode === undefined && older?.isFile() ? older.mode & 0o777 : null;
      handle = await openPartial(partialPathOf(path), keptMode ?? options.mode, options.resume);
      // The umask must not narrow them. Some file systems have no permissions to set.
      if (keptMode !== null) await handle.chmod(keptMode).catch(() => undefined);
      return new PartialFile(path, handle, await handle.stat(), options);
    } catch (error) {
      await handle?.close();
      throw writeFailed(path, error);
    }
  }

  async write(bytes: Uint8Array, position: number): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      const writing = this.handle.write(bytes, done, bytes.length - done, position + done);
      done += (await this.#attempt(writing)).bytesWritten;
    }
  }

  /** Cuts the file to `size`, or extends it with a hole. */
  truncate(size: number): Promise<void> {
    return this.#attempt(this.handle.truncate(size));
  }

  async commit({ modified, sync }: Omit<FileOptions, 'mode'> = this.options): Promise<void> {
    if (modified) await this.#attempt(this.handle.utimes(modified, modified));
    if (sync) await this.#attempt(this.handle.datasync());
    const isOurs = await this.#attempt(this.#isOurs());
    await this.#attempt(this.handle.close());
    if (!isOurs) throw writeFailed(this.path, 'another process is writing it too');
    await this.#attempt(rename(partialPathOf(this.path), this.path));
  }

  /** Leaves the partial file for a later run to resume. */
  async close(): Promise<void> {
    await this.handle.close().catch(() => undefined);
  }

  /** Removes the partial file. It never fails, so that the error that led here is the one reported. */
  async discard(): Promise<void> {
    const isOurs = await this.#isOurs().catch(() => false);
    await this.close();
    if (isOurs) await rm(partialPathOf(this.path), { force: true }).catch(() => undefined);
  }

  async #isOurs(): Promise<boolean> {
    const now = await lstat(partialPathOf(this.path)).catch(ignoreMissing);
    return now?.ino === this.opened.ino;
  }

  #attempt<T>(work: Promise<T>): Promise<T> {
    return work.catch((error: unknown) => Promise.reject(writeFailed(this.path, error)));
  }
}

/** Writes a file that appears only when whole. A number among the chunks is a hole of that many bytes. */
export async function writeWholeFile(
  path: string,
  chunks: AsyncIterable<Uint8Array | number> | Iterable<Uint8Array | number>,
  options: FileOptions = {},
): Promise<void> {
  const file = await PartialFile.open(path, options);
  try {
    let size = 0;
    for await (const chunk of chunks) {
      if (typeof chunk === 'number') await file.truncate((size += chunk));
      else await file.write(chunk, (size += chunk.length) - chunk.length);
    }
    await file.commit();
  } catch (error) {
    await file.discard();
    throw error;
  }
}

/** What is at `path` now. It fails unless that is nothing, a file or a symbolic link. */
export async function replaceable(path: string): Promise<Stats | undefined> {
  const stats = await lstat(path).catch(ignoreMissing);
  if (!stats || stats.isFile() || stats.isSymbolicLink()) return stats;
  throw writeFailed(path, `a ${stats.isDirectory() ? 'folder' : 'special file'} has that name`);
}

async function openPartial(path: string, mode = 0o666, resume = false): Promise<FileHandle> {
  const left = resume ? await lstat(path).catch(ignoreMissing) : undefined;
  // A link of either kind may lead to somebody else's file.
  if (left?.isFile() && left.nlink === 1)
    return open(path, constants.O_RDWR | constants.O_NOFOLLOW);
  return open(path, 'wx+', mode).catch(async (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EEXIST') throw error;
    await rm(path, { force: true });
    return open(path, 'wx+', mode);
  });
}
